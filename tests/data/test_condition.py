"""Offsets, envelopes, noisy channels and units."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import FLAGS, FOLDER, QUICK, RATE, emg_like, read_csv, write_csv, write_noise

import emgdl
from emgdl.data import EMGDataModule
from emgdl.dsp import preprocess
from emgdl.dsp.preprocessing import Preprocessing

CHANGES = {
    "offset": lambda x: x + 2000 + 100 * np.arange(len(x))[:, None],
    "drift": lambda x: x + 9000 + 800 * np.sin(np.arange(x.shape[1]) / RATE + np.arange(len(x))[:, None]),
    "envelope": lambda x: preprocess(x, RATE, {"envelope": {}})[0],
    "noisy": lambda x: (
        x + 300 * np.random.default_rng(int(abs(x).sum())).normal(size=x.shape) * (np.arange(8) == 2)[:, None]
    ),
    "lifted-envelope": lambda x: 2000 + preprocess(x, RATE, {"envelope": {}})[0],
    "plain": lambda x: x,
}
FILE = "S1/day2/R_1_C_hand_open.csv"


@pytest.fixture(scope="module")
def studies(cohort, tmp_path_factory):
    home = tmp_path_factory.mktemp("studies")
    for path in cohort.glob("S[12]/*/*"):
        for name, change in CHANGES.items():
            write_csv(home / name / path.relative_to(cohort), change(read_csv(path)))
    return home


def scored(folder, recipe, **options):
    overrides = {"default": QUICK, "cnn-raw": {"training.steps": 60, "training.batch_size": 32}}.get(recipe, {})
    return emgdl.evaluate(folder, recipe, "within-session", overrides=overrides, **FOLDER, **options)


def decisions(run):
    return pd.read_csv(run.folder / "predictions.csv").predicted


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("plain", []),
        ("offset", ["offset"]),
        ("drift", ["offset", "drift"]),
        ("envelope", ["envelope"]),
        ("lifted-envelope", ["envelope"]),
        ("noisy", ["noisy"]),
    ],
)
def test_the_audit_names_the_condition(studies, name, kinds):
    flaws = emgdl.inspect(data=studies / name, **FOLDER)["flaws"]
    assert [kind for kind in ("offset", "drift", "envelope", "noisy") if flaws[kind]] == kinds
    assert name != "noisy" or {tuple(channels) for channels in flaws["noisy"].values()} == {("ch3",)}


@pytest.mark.parametrize(
    ("recipe", "words"), [("lda", "running mean is subtracted"), ("default", "removes it by itself")]
)
def test_an_offset_changes_no_decision(studies, recipe, words):
    with pytest.warns(emgdl.EmgdlWarning, match=f"an offset on .* {words}"):
        lifted = scored(studies / "offset", recipe)
    plain = scored(studies / "plain", recipe)
    assert (decisions(lifted) == decisions(plain)).mean() >= 0.99
    assert words in lifted.report.read_text() and plain.results["data"]["conditioning"] == []


@pytest.mark.parametrize(
    ("name", "recipe"),
    [
        ("drift", "lda"),
        ("lifted-envelope", "lda"),
        ("lifted-envelope", "default"),
        ("offset", "cnn-raw"),
        *(("envelope", r) for r in ("lda", "default", "cnn-raw", "moments-rbf")),
    ],
)
def test_recipes_cope(studies, name, recipe):
    # A lifted envelope keeps its offset, which flattens the log amplitudes that `default` goes by. Chance is a sixth.
    least = 0.7 if (name, recipe) == ("lifted-envelope", "default") else 0.8
    assert scored(studies / name, recipe, folds=[0]).scores["none"]["accuracy"] > least


@pytest.mark.parametrize(
    ("trained_on", "name"), [("offset", "offset"), ("drift", "drift"), ("envelope", "envelope"), ("plain", "offset")]
)
def test_a_saved_model_and_its_stream_cope_as_the_run_did(studies, trained_on, name):
    overrides = {"representation.demean": name == "envelope"}
    emgdl.train(studies / trained_on, "lda", subjects="S1", out="model", overrides=overrides, **FOLDER)
    model, signal = emgdl.load("model"), read_csv(studies / name / FILE)
    table, live = emgdl.predict(model, signal), emgdl.Stream(model)
    streamed = [decision for at in range(0, signal.shape[1], 7) for decision in live.push(signal[:, at : at + 7])]
    assert [decision.predicted for decision in streamed] == table.predicted.tolist()
    np.testing.assert_allclose([decision.confidence for decision in streamed], table.confidence, atol=1e-4)
    assert (table.predicted == "hand_open").mean() > 0.9
    run = emgdl.evaluate(studies / name, None, "cross-session", from_model="model", subjects="S1", **FOLDER)
    rows = pd.read_csv(run.folder / "predictions.csv").query("recording == @FILE")
    np.testing.assert_allclose(rows.filter(like="p_").max(axis=1), table.confidence, atol=1e-4)


def test_the_data_module_removes_an_offset_and_scales(studies):
    plain, lifted = (EMGDataModule(studies / name, "mav", scale=False, **FOLDER) for name in ("plain", "offset"))
    np.testing.assert_allclose(*(next(iter(data.test_dataloader()))[0].mean(0) for data in (plain, lifted)), rtol=0.02)
    assert EMGDataModule(studies / "plain", "mav", scale=128, **FOLDER).input_shape == (8,)


@given(st.lists(st.integers(1, 90), min_size=1, max_size=9), st.booleans())
def test_the_baseline_is_the_same_however_it_is_cut_or_lifted(sizes, in_counts):
    signal = 20 * emg_like(2, sum(sizes))
    signal, steps = signal.round() if in_counts else signal, {"baseline": {"memory_ms": 100}}
    chain = Preprocessing(steps, 1000)
    pieces = [chain.push(piece + 512.25) for piece in np.split(signal, np.cumsum(sizes)[:-1], 1)]
    np.testing.assert_allclose(np.hstack(pieces), preprocess(signal, 1000, steps)[0], atol=1e-6)


def test_a_score_near_chance_says_so(studies, tmp_path):
    noise = write_noise(tmp_path / "noise", repetitions=6, labels="wxyz", samples=1200)
    with pytest.warns(emgdl.EmgdlWarning, match="near chance.*guessing gives 25.0.*Likely causes"):
        run = emgdl.evaluate(noise, "lda", **FOLDER)
    assert "near chance" in run.report.read_text()
    assert scored(studies / "plain", "lda").results["near_chance"] is None


def in_units(path, signal, unit):
    path.parent.mkdir(parents=True, exist_ok=True)
    units = [unit] * len(signal) if isinstance(unit, str) else unit
    np.savetxt(
        path, signal.T, delimiter=",", comments="", header=",".join(f"emg{at} ({u})" for at, u in enumerate(units))
    )
    return path


def test_stated_units_are_converted(studies, tmp_path):
    for path in (studies / "plain").glob("S1/*/*"):
        factor, unit = (1, "uV") if "day1" in path.parts else (1e-3, "mV")
        in_units(tmp_path / "mixed" / path.relative_to(studies / "plain"), factor * read_csv(path), unit)
        in_units(tmp_path / "volts" / path.relative_to(studies / "plain"), 1e-6 * read_csv(path), "V")
    with pytest.warns(emgdl.EmgdlWarning, match="it is in mV, and was converted to uV"):
        model = emgdl.train("mixed", "lda", **FOLDER)
    signal = read_csv(studies / "plain" / FILE)
    expected = emgdl.predict(model, signal).confidence
    factors = np.array([1e-3, 1] * 4)[:, None]
    for path in tmp_path / "volts" / FILE, in_units(tmp_path / "both.csv", factors * signal, ["mV", "\u00b5V"] * 4):
        np.testing.assert_allclose(emgdl.predict(model, path, rate=RATE).confidence, expected, atol=1e-3)
    run = emgdl.evaluate("volts", None, "cross-session", from_model=model, **FOLDER)
    assert run.scores["none"]["accuracy"] > 0.9


def test_the_warning_suggests_the_scale_that_mends_it(studies, saved_model, cli, tmp_path):
    signal = np.hstack([read_csv(path) for path in sorted((studies / "plain").glob("S1/day1/R_1*"))])
    right, small = write_csv(tmp_path / "right.csv", signal), write_csv(tmp_path / "small.csv", signal / 128)
    assert "try --scale 128" in cli("predict", saved_model, small, "--rate", RATE).err
    mended = cli("predict", saved_model, small, "--rate", RATE, "--scale", 128, "--out", "mended.csv")
    expected = emgdl.predict(saved_model, right, rate=RATE).predicted.tolist()
    assert mended.err == "" and pd.read_csv("mended.csv").predicted.tolist() == expected
    with warnings.catch_warnings(action="error"):
        assert [d.predicted for d in emgdl.Stream(emgdl.load(saved_model), scale=128).push(signal / 128)] == expected
    doubled = emgdl.recordings(studies / "plain", scale=2, **FOLDER)[0].signal
    np.testing.assert_allclose(doubled, 2 * emgdl.recordings(studies / "plain", **FOLDER)[0].signal, rtol=1e-6)
    cli("predict", saved_model, small, "--rate", RATE, "--scale", 0).refused("--scale")
    cli("evaluate", "--data", studies / "plain", *FLAGS, "--scale=-1").refused("scale")
