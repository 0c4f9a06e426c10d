"""Fits the weights by which unlabelled calibration ranks its readings of the data, and prints them beside the shipped.

python benchmarks/guesser_weights.py [FOLD...]    of myo-dev; all of them by default

Each person's calibration part is read whole, and without one and two gestures. Of two readings of the same data, the
one with clearly more right labels is to rank higher. Only the weights' proportions decide a ranking, so the fit is
scaled to the shipped weights' length. The shipped ones were fitted to all the development data that `docs/results.md`
lists, so this shows how far one data set alone agrees with them.
"""

import sys
import warnings

import numpy as np
import torch
from figures import REPOSITORY, table
from sklearn.linear_model import LogisticRegression

import emgdl
from emgdl.adaptation.atlas.prior import Prior
from emgdl.adaptation.atlas.readings import WEIGHTS, readings_of
from emgdl.adaptation.sample import rest_of
from emgdl.api.evaluating import settings_of
from emgdl.evaluation.plan import Plan

CLEARLY = 0.05


@torch.no_grad()
def cases(folds):
    """For each bag of windows: its readings' traits, and their shares of right labels."""
    run = emgdl.evaluate("myo-dev", folds=folds, out=REPOSITORY / "runs" / f"guesser-{'-'.join(map(str, folds or []))}")
    plan, rng = Plan(settings_of("myo-dev", folds=folds)), np.random.default_rng(0)
    for index, fold in plan.folds.items():
        model, windows = (
            emgdl.load(run.folder / f"fold-{index}/model"),
            fold.windows(plan.caches.everything, "calibration"),
        )
        classes = np.arange(len(model.classes))
        prior = Prior(model.atlas, classes, True, rest_of(model))
        for missing in range(3):
            shown = windows[
                ~np.isin(windows.labels, rng.choice(classes[classes != prior.rest], missing, replace=False))
            ]
            x = model.atlas.bounded(plan.caches[model.atlas.descriptor_config][shown.rows])
            readings = readings_of(prior, x, len(shown) * model.window.step_ms / 1000)
            yield (
                np.array([reading.traits for reading in readings]),
                np.array([np.mean(reading.labels == shown.labels[reading.rows]) for reading in readings]),
            )


def main(folds):
    bags, shipped = list(cases(folds)), np.array(list(WEIGHTS.values()))
    pairs = np.concatenate([(traits[:, None] - traits)[right[:, None] - right > CLEARLY] for traits, right in bags])
    ranking = LogisticRegression(fit_intercept=False).fit([*pairs, *-pairs], [1] * len(pairs) + [0] * len(pairs))
    fitted = ranking.coef_[0] * np.linalg.norm(shipped) / np.linalg.norm(ranking.coef_)
    rows = [
        [
            name,
            *weights.round(1),
            f"{100 * np.mean([right[(traits @ weights).argmax()] for traits, right in bags]):.1f}",
        ]
        for name, weights in (("shipped", shipped), ("fitted", fitted))
    ]
    print(table(["weights", *WEIGHTS, "right labels in the first choice, %"], rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", emgdl.EmgdlWarning)
    main([int(fold) for fold in sys.argv[1:]] or None)
