"""Cached arrays and unfinished runs are trusted as long as `STEP_VERSIONS` stands, so the steps' outputs are pinned.

After raising a version, or adding a part, run this file with Python: it writes the outputs down.
"""

import os
import tempfile
import warnings
import zlib
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch
from support import FOLDER, dataset_of, emg_like, read_csv, write_cohort

import emgdl
from emgdl.core.electrodes import Electrodes
from emgdl.core.files import read_json, to_yaml
from emgdl.core.recording import WindowSpec
from emgdl.core.version import STEP_VERSIONS
from emgdl.data.dataset import load_dataset
from emgdl.data.sources.resolving import load_spec
from emgdl.data.splits.protocols import make_folds
from emgdl.dsp import detect_bursts, preprocess
from emgdl.dsp.preprocessing import STEPS
from emgdl.features.base import REPRESENTATIONS
from emgdl.features.extraction import part_of
from emgdl.features.handcrafted.catalogue import FEATURES

PINNED = Path(__file__).absolute().parent / "fixtures" / "step-outputs.json"
SIGNAL = emg_like(4, 2400) + 0.1
OPTIONS = {"filter": {"low_hz": 20, "high_hz": 300}, "resample": {"rate": 300}, "context": {"ms": 50}}
HUDGINS = {"name": "features", "names": ["mav", "zc", "ssc", "wl"]}
GRADIENT = {"training": {"name": "gradient", "steps": 6}, "augmentation": {"rotation": {}, "gain": {}}}
RECIPES = {
    "lda": {"representation": HUDGINS, "model": {"name": "lda"}, "training": {"name": "closed-form"}},
    "cnn": {"representation": {"name": "raw"}, "model": {"name": "cnn"}, **GRADIENT},
    "lm": {
        "representation": HUDGINS,
        "model": {"name": "mlp", "hidden": 3},
        "training": {"name": "levenberg-marquardt", "epochs": 2},
    },
    "atlas": {
        "representation": {"name": "spectral-covariance"},
        "model": {"name": "mlp", "hidden": 16},
        "atlas": {"vote": 1.0},
        "labelled": {"align_ring": {}, "centre": {}, "self_train": {}},
        **GRADIENT,
    },
}


def cohort():
    if not Path("cohort").exists():
        write_cohort(Path("cohort"), subjects=5, repetitions=2, seconds=0.5, channels=4)
    return Path("cohort")


def crc(content):
    """Words as numbers, which differ widely if the words differ at all."""
    return list(zlib.crc32(repr(content).encode()).to_bytes(4))


def described(dataset):
    return crc(
        [[(e.name, e.subject, e.session, e.repetition, e.label, e.samples) for e in dataset.entries], dataset.flaws]
    )


def labelled_runs():
    Path("uncut").mkdir(exist_ok=True)
    table = np.vstack([np.arange(2400) / 1000, SIGNAL, np.arange(2400) // 600 % 2]).T
    np.savetxt("uncut/a.csv", table, fmt="%.5g", delimiter=",", header="time,a,b,c,d,label", comments="")
    return load_dataset(load_spec("uncut", {"pattern": "{subject}.csv", "label_column": "label", "trim_ms": 20}))


def represented(choice):
    window = WindowSpec(4000.0 if choice == "needle" else 1000.0, Electrodes.of(4, ring=True), 2000, 200)
    return torch.cat(list(REPRESENTATIONS.build(part_of(choice), window).over(SIGNAL))).numpy()


def folds(protocol):
    return crc([fold.names() for fold in make_folds(dataset_of(cohort(), **FOLDER), protocol, 0)])


def trained(name):
    Path("recipe.yaml").write_text(to_yaml(RECIPES[name]))
    level = "labelled:1" if "labelled" in RECIPES[name] else "none"
    run = emgdl.evaluate(cohort(), "recipe.yaml", folds=[0], calibration=level, out=name, **FOLDER)
    model = emgdl.load(run.folder / "fold-0" / "model")
    probabilities = model.predict(read_csv(cohort() / "S1/day2/R_1_C_rest.csv"))[1]
    return np.concatenate([probabilities.ravel(), np.load(run.folder / "fold-0" / "probabilities.npy").ravel()])


PROBES = {
    "reading": {
        "files": lambda: dataset_of(cohort()).signal,
        "index of files": lambda: described(dataset_of(cohort())),
        "labelled runs": lambda: labelled_runs().signal,
        "index of labelled runs": lambda: described(labelled_runs()),
    },
    "preprocessing": {
        f"{name}{' offline' * offline}": lambda name=name, offline=offline: preprocess(
            SIGNAL, 1000, {name: OPTIONS.get(name, {})}, offline
        )[0]
        for name in STEPS
        for offline in (False, True)
    }
    | {"onsets": lambda: detect_bursts(SIGNAL * np.repeat([0.05, 1, 0.05], 800), 1000)},
    "features": {
        name: partial(represented, "wamp:0.5" if name == "wamp" else name)
        for name in {*REPRESENTATIONS, *FEATURES} - {"features"}
    },
    "splitting": {
        name: partial(folds, name)
        for name in ("loso", "cross-session", "within-session", "fixed-repetitions", "holdout-kfold")
    },
    "training": {name: partial(trained, name) for name in RECIPES if name != "atlas"},
    "atlas": {"atlas": partial(trained, "atlas")},
}


def summary(output):
    """The size, and a few random projections in which every value has a part."""
    values = np.asarray(output, np.float64).ravel()
    weights = np.cos(np.arange(1, 5)[:, None] * np.arange(1, len(values) + 1) ** 2 * 0.7)
    return [len(values), *(float(f"{value:.7g}") for value in (np.linalg.norm(values), *weights @ values))]


def outputs_of(step):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return {name: summary(probe()) for name, probe in sorted(PROBES[step].items())}


def changed(step, pinned, outputs):
    """Machines round differently, and training adds that up."""
    tolerance = 1e-2 if step == "training" else 1e-4
    return [
        name
        for name, (size, *values) in outputs.items()
        if name in pinned
        and (size != pinned[name][0] or not np.allclose(values, pinned[name][1:], 0, tolerance * values[0]))
    ]


@pytest.mark.parametrize("step", STEP_VERSIONS)
def test_a_step_gives_what_its_version_gave(step):
    pinned, outputs = read_json(PINNED)[step], outputs_of(step)
    assert pinned["version"] == STEP_VERSIONS[step], f"Run python {__file__}"
    assert not changed(step, pinned, outputs), f"Raise STEP_VERSIONS['{step}'], and run python {__file__}"
    assert outputs.keys() <= pinned.keys(), f"Run python {__file__}"


def test_a_changed_output_is_noticed(monkeypatch):
    monkeypatch.setattr(STEPS["rectify"], "push", lambda _, chunk: 1.001 * np.abs(chunk))
    pinned = read_json(PINNED)["preprocessing"]
    assert changed("preprocessing", pinned, outputs_of("preprocessing")) == ["rectify", "rectify offline"]


def pin():
    import json

    known, blocks = read_json(PINNED) if PINNED.exists() else {}, []
    for step, version in STEP_VERSIONS.items():
        outputs, pinned = outputs_of(step), known.get(step, {})
        if pinned.get("version") == version:
            if names := changed(step, pinned, outputs):
                raise SystemExit(f"These have changed: {', '.join(names)}. Raise STEP_VERSIONS['{step}'] first.")
            outputs = {name: pinned.get(name, output) for name, output in outputs.items()}
        lines = [
            f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in ({"version": version} | outputs).items()
        ]
        blocks.append(f' "{step}": {{\n' + ",\n".join(lines) + "\n }")
    PINNED.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EMGDL_CACHE", str(tmp_path / "cache"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        os.environ["EMGDL_CACHE"] = "cache"
        pin()
