"""`evaluate --from` and `train --from`."""

import pandas as pd
import pytest
import torch
from support import FLAGS, FOLDER, RATE, accuracy, session_of, write_cohort, write_noise

import emgdl
from emgdl import EmgdlWarning

NEW = {"protocol": "cross-session", "subjects": "S4", **FOLDER}


def test_the_score_is_that_of_predict(saved_model, model, cohort):
    run = emgdl.evaluate(cohort, from_model=saved_model, **NEW)
    assert run.scores["none"]["accuracy"] == pytest.approx(accuracy(model, session_of(cohort, "S4", "day2")))
    assert len(run.results["caveats"]) == 1 and run.results["folds"][0]["recordings"]["train"] == 0
    assert emgdl.status(run.folder).run.scores == run.scores


def test_recordings_that_it_was_trained_on_are_known_under_any_name(saved_model, own_cohort):
    (own_cohort / "S1").rename(own_cohort / "stranger")
    with pytest.warns(EmgdlWarning, match="trained on 18 of the 36 scored"):
        run = emgdl.evaluate(own_cohort, from_model=saved_model, **NEW | {"subjects": "S4,stranger"})
    assert "trained on the scored recordings" in str(run)


def test_classes_are_matched_by_name_and_the_choice_is_among_the_data_s(saved_model, model, own_cohort):
    for path in list(own_cohort.rglob("*.csv")):
        if "wrist" in path.name:
            path.unlink()
        else:
            path.rename(str(path).replace("hand_close", "Hand-Close").replace("C_pinch", "C_key"))
    with pytest.warns(EmgdlWarning, match="no such class: key"):
        run = emgdl.evaluate(own_cohort, from_model=saved_model, **NEW)
    table = pd.read_csv(run.folder / "predictions.csv")
    assert set(table.predicted) == set(table.label) == {"Hand-Close", "hand_open", "rest"}
    assert run.scores["none"]["accuracy"] > 0.8


def test_data_at_another_rate_is_resampled(saved_model, tmp_path):
    data = write_cohort(tmp_path / "fast", rate=2 * RATE, subjects=1, repetitions=1, seconds=1.0, placement=0.3)
    with pytest.warns(EmgdlWarning, match="resampled to the model's 400 Hz"):
        run = emgdl.evaluate(data, None, "cross-session", from_model=saved_model, **FOLDER | {"rate": 2 * RATE})
    assert run.results["data"]["rate"] == RATE and run.scores["none"]["accuracy"] > 0.5


def test_what_does_not_fit_is_refused(cli, saved_model, cohort, tmp_path):
    def evaluate(data, *more):
        return cli("evaluate", "--from", saved_model, "--data", data, *FLAGS, *more)

    evaluate(cohort, "--recipe", "lda").refused("not both")
    evaluate(cohort, "--model.hidden=3").refused("cannot change a saved model")
    evaluate(cohort, "--window-ms", 100).refused("250 ms")
    evaluate(write_noise(tmp_path / "two")).refused("2 channels", "takes 8")
    evaluate(write_noise(tmp_path / "eight", channels=8)).refused("lacks the classes", "--classes")
    cli("evaluate", "--from", "myo7").refused("myo-7")
    training = ["train", "--from", saved_model, "--data", cohort, *FLAGS, "--out", "new"]
    cli(*training, "--recipe", "cnn-raw").refused("representation")
    cli(*training, "--model.hidden=3").refused("another shape")


def test_training_starts_from_the_weights_and_keeps_each_class_s_row(saved_model, model, cohort):
    still = {"training.steps": 1, "training.learning_rate": 1e-9}
    child = emgdl.train(
        cohort, from_model=saved_model, subjects="S4", classes="rest,new=hand_open,pinch", overrides=still, **FOLDER
    )
    (*body, head, _), (*old_body, old_head, _) = child.network.parameters(), model.network.parameters()
    torch.testing.assert_close(body, old_body)
    torch.testing.assert_close(head[[0, 2]], old_head[[model.classes.index(name) for name in ("rest", "pinch")]])
    assert child.classes == ["rest", "new", "pinch"] and child.origin.data["parent"] == saved_model.name
    with pytest.warns(EmgdlWarning, match="was trained on"):
        emgdl.evaluate(cohort, from_model=child, **NEW | {"subjects": "S1", "classes": "rest,pinch"})
