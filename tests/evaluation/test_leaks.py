"""Tests that fail if anything of the scored part, or any label of an unlabelled part, reaches a model."""

import numpy as np
import pandas as pd
import pytest
from support import FOLDER, QUICK, read_csv, same_weights, write_csv

import emgdl

LEVELS = "none,unlabelled,labelled:1"


def first_fold(folder, calibration="none", recipe="default", protocol="loso", **options):
    overrides = QUICK if recipe == "default" else {}
    return emgdl.evaluate(folder, recipe, protocol, calibration, folds=[0], overrides=overrides, **FOLDER, **options)


def predictions(run, level):
    table = pd.read_csv(run.folder / "predictions.csv")
    return table[table.calibration == level].set_index(["recording", "start_s"]).sort_index()


@pytest.fixture(scope="module")
def untouched(cohort, tmp_path_factory):
    return emgdl.evaluate(
        cohort, calibration=LEVELS, folds=[0], overrides=QUICK, out=tmp_path_factory.mktemp("run"), **FOLDER
    )


@pytest.mark.parametrize("recipe", ["default", "lda"])
@pytest.mark.parametrize(
    ("protocol", "scored"), [("loso", "S1/*/*"), ("cross-session", "S1/day2/*"), ("within-session", "S1/*/R_3_*")]
)
def test_changing_the_scored_signal_changes_nothing_that_was_fitted(cohort, own_cohort, recipe, protocol, scored):
    for path in own_cohort.glob(scored):
        write_csv(path, 40 * read_csv(path)[::-1] + 300)
    before, after = (
        first_fold(folder, recipe=recipe, protocol=protocol, step_ms=200) for folder in (cohort, own_cohort)
    )
    assert same_weights(emgdl.load(before.folder / "fold-0/model"), emgdl.load(after.folder / "fold-0/model"))
    assert before.scores["none"]["accuracy"] != after.scores["none"]["accuracy"]


@pytest.mark.parametrize("recipe", ["default", "lda"])
@pytest.mark.parametrize("protocol", ["loso", "within-session"])
def test_shuffled_labels_score_chance(cohort, tmp_path, recipe, protocol):
    rng = np.random.default_rng(0)
    for session in sorted(cohort.glob("*/*")):
        for repetition in "123":
            paths = sorted(session.glob(f"R_{repetition}_*"))
            for source, target in zip(paths, rng.permutation(paths), strict=True):
                write_csv(tmp_path / "data" / target.relative_to(cohort), read_csv(source))
    overrides = QUICK if recipe == "default" else {}
    run = emgdl.evaluate(tmp_path / "data", recipe, protocol, step_ms=200, overrides=overrides, **FOLDER)
    assert run.scores["none"]["accuracy"] == pytest.approx(1 / 6, abs=0.11)


def test_permuting_the_calibration_labels_changes_no_unlabelled_prediction(own_cohort, untouched):
    paths = sorted((own_cohort / "S1/day1").iterdir())
    contents = [path.read_bytes() for path in paths]
    for path, at in zip(paths, np.random.default_rng(0).permutation(len(paths)), strict=True):
        path.write_bytes(contents[at])
    permuted = first_fold(own_cohort, LEVELS)
    assert not permuted.scores["unlabelled"]["kept_uncalibrated"]
    pd.testing.assert_frame_equal(
        predictions(permuted, "unlabelled"), predictions(untouched, "unlabelled"), check_exact=True
    )
    # The wrong labels did arrive, though the fallback outvotes many of them.
    assert permuted.scores["labelled:1"]["accuracy"] < untouched.scores["labelled:1"]["accuracy"] - 0.02


def test_removing_scored_files_changes_no_other_prediction(own_cohort, untouched):
    for path in [*own_cohort.glob("S1/day2/*hand*"), *own_cohort.glob("S1/day2/R_1_*")]:
        path.unlink(missing_ok=True)
    fewer = first_fold(own_cohort, LEVELS)
    for level in LEVELS.split(","):
        left = predictions(fewer, level)
        pd.testing.assert_frame_equal(left, predictions(untouched, level).loc[left.index], check_exact=True)


def test_one_labelled_repetition_takes_nothing_else(own_cohort, untouched):
    for path in own_cohort.glob("S1/day1/R_[23]_*"):
        write_csv(path, 9 * read_csv(path))
    changed = first_fold(own_cohort, "labelled:1")
    pd.testing.assert_frame_equal(
        predictions(changed, "labelled:1"), predictions(untouched, "labelled:1"), check_exact=True
    )


def test_every_level_scores_the_same_windows_and_none_of_the_calibration_part(cohort, untouched):
    plain = predictions(untouched, "none")
    assert set(plain.session) == {"day2"}
    assert all(predictions(untouched, level).index.equals(plain.index) for level in LEVELS.split(","))
    pd.testing.assert_frame_equal(predictions(first_fold(cohort), "none"), plain, check_exact=True)
