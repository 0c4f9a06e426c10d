"""The default recipe's safety cases and harm to single people, written into `docs/results.md`, and its ablation.

python benchmarks/calibration.py [safety] [harm] [ablation]    all by default, after `stored_results.py default`
"""

import copy
import shutil
import sys
import warnings
from dataclasses import replace

import numpy as np
import torch
from armband import SIX_CLASSES
from figures import REPOSITORY, publish, table

import emgdl
from emgdl.api.evaluating import settings_of
from emgdl.core.files import read_json
from emgdl.evaluation.plan import Plan

RUNS = REPOSITORY / "runs" / "benchmark"
PAGE = "docs/results.md"
EVERY_LEVEL = "none,unlabelled,labelled:1,online"
RETRAINED = {
    "`default`": {},
    "covariances alone: no narrow bands, no waveform": {
        "representation.spectrum_bands": 0,
        "representation.waveform": False,
    },
    "no augmentation, no mixup": {"augmentation": {}, "training.mixup": 0},
    "with CORAL": {"invariance.coral": {}},
    "with an adversary": {"invariance.adversarial": {}},
}
METHODS = {
    "ring alignment alone": ["align_ring"],
    "ring alignment and centring": ["align_ring", "centre"],
    "all but ring alignment": ["centre", "self_train"],
}


def percent(value):
    return f"{100 * value:.1f}"


def trained_folds(plan, folder):
    """Per fold: its model, its calibration signals by class, and a function that scores a model on its test part."""
    for index, fold in plan.folds.items():
        model, test = emgdl.load(folder / f"fold-{index}" / "model"), fold.windows(plan.caches.everything, "test")
        x = plan.caches[model.atlas.descriptor_config][test.rows]
        by_class = {
            name: [plan.dataset.signal_of(entry) for entry in fold.calibration if entry.label == name]
            for name in model.classes
        }

        @torch.no_grad()
        def score(model, x=x, labels=test.labels):
            return (torch.cat([model.classify(part, part) for part in x.split(512)]).argmax(1).numpy() == labels).mean()

        yield model, by_class, score


def safety_streams(by_class, rate, rng):
    """Uncut, unlabelled signals, made from the calibration session without repeating a sample."""
    whole = {name: np.hstack(signals) for name, signals in by_class.items()}
    rest, gestures = whole["neutral"], [name for name in whole if name != "neutral"]

    def segment(name, samples):
        start = rng.integers(whole[name].shape[1] - samples)
        return whole[name][:, start : start + samples]

    brief = [segment(name, rest.shape[1] * 3 // 7 // len(gestures)) for name in gestures]
    between = np.array_split(rest, len(brief), axis=1)
    missing = rng.choice(gestures, 2, replace=False)
    return {
        "70 % rest": [piece for pair in zip(between, brief, strict=True) for piece in pair],
        "two gestures missing": [signal for name, signal in whole.items() if name not in missing],
        "10 s, of every gesture": [segment(name, round(10 * rate / len(whole))) for name in whole],
        "the first 10 s: two gestures": [signals[0] for signals in list(by_class.values())[:2]],
    }


def safety():
    rng, plain, cases = np.random.default_rng(0), [], {}
    for model, by_class, score in trained_folds(Plan(settings_of("myo")), RUNS / "default" / "myo-seed0"):
        plain.append(score(model))
        for case, pieces in safety_streams(by_class, model.rate, rng).items():
            calibrated = emgdl.calibrate(model, np.hstack(pieces))
            cases.setdefault(case, []).append((score(calibrated), calibrated.origin.calibration is None))
    rows = [["no calibration", f"**{percent(np.mean(plain))}**", percent(min(plain)), "", "", ""]]
    for case, outcomes in cases.items():
        accuracies, kept = np.array(outcomes).T
        worse = (accuracies < np.array(plain) - 0.02).sum()
        loss = percent(max(0, (np.array(plain) - accuracies).max()))
        rows.append(
            [case, f"**{percent(accuracies.mean())}**", percent(accuracies.min()), int(kept.sum()), worse, loss]
        )
    header = ["calibration data", "mean", "worst subject", "kept uncalibrated", "over 2 points worse", "greatest loss"]
    publish(PAGE, "safety", table(header, rows))


def harm():
    """Each person's accuracy at each level beside their own without calibration."""
    stored = {
        f"`{name}`": task["scores"]
        for suite in ("standard", "further")
        for name, task in read_json(REPOSITORY / "configs" / "suites" / suite / "default.json")["tasks"].items()
    }
    for name, folder, options in (
        ("`myo-readings`", "default-on-myo-readings", {}),
        (
            "`myo-readings`, by the model `myo-7`",
            "myo-7-on-myo-readings",
            {"from_model": "myo-7", "classes": SIX_CLASSES},
        ),
    ):
        run = emgdl.evaluate("myo-readings", calibration=EVERY_LEVEL, out=RUNS / folder, **options)
        stored[name] = {
            level: {person["subject"]: person["accuracy"] for person in scores["subjects"]}
            for level, scores in run.scores.items()
        }
    rows = []
    for name, levels in stored.items():
        for level in [level for level in levels if level != "none"]:
            gains = np.array([levels[level][person] - plain for person, plain in levels["none"].items()])
            worse = f"{(gains < -0.02).sum()} of {len(gains)}"
            rows.append([name, level, f"{100 * gains.mean():+.1f}", worse, percent(max(0, -gains.min()))])
    publish(PAGE, "harm", table(["task", "calibration", "mean gain", "over 2 points worse", "greatest loss"], rows))


def ablation():
    def unlabelled(model, by_class, methods=None):
        model = copy.deepcopy(model)
        if methods is not None:
            model.recipe = replace(model.recipe, unlabelled={name: {} for name in methods})
        return emgdl.calibrate(model, [signal for signals in by_class.values() for signal in signals])

    def weighted(model, weight):
        model = copy.deepcopy(model)
        model.atlas.weight.fill_(weight)
        return model

    rows, last_rows = [], []
    for at, (name, overrides) in enumerate(RETRAINED.items()):
        folder = RUNS / f"ablation-{at}"
        shutil.rmtree(folder, ignore_errors=True)
        run = emgdl.evaluate("myo-dev", calibration="none,unlabelled", overrides=overrides, out=folder)
        folds = list(trained_folds(Plan(settings_of("myo-dev", overrides=overrides)), folder))
        alone = [np.mean([score(weighted(model, weight)) for model, _, score in folds]) for weight in (0, 1e6)]
        rows.append([name, *map(percent, [*alone, *(level["accuracy"] for level in run.scores.values())])])
        for words, methods in {} if overrides else METHODS.items():
            accuracy = np.mean([score(unlabelled(model, by_class, methods)) for model, by_class, score in folds])
            last_rows.append([words, "", "", "", percent(accuracy)])
    print(table(["recipe", "network alone", "atlas alone", "none", "unlabelled"], rows + last_rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", emgdl.EmgdlWarning)
    parts = {part.__name__: part for part in (safety, harm, ablation)}
    if not set(sys.argv[1:]) <= set(parts):
        raise SystemExit(__doc__)
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
