"""Labels that belong to the patient: splits, scores, the report, and a saved model's verdict."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.stats import beta
from sklearn.metrics import f1_score, roc_auc_score
from support import FOLDER, PATIENTS, read_csv, write_csv

import emgdl
from emgdl.tasks.diagnosis_scores import diagnosis_scores
from emgdl.tasks.metrics import Scored

FLAGS = ["--pattern", PATIENTS["pattern"], "--rate", PATIENTS["rate"]]
NOTICE = "research tool and no medical device"


@pytest.fixture(scope="module")
def run(patients, tmp_path_factory):
    """With a healthy person filed under myopathy, and one record of another kind than its patient."""
    folder = shutil.copytree(patients, tmp_path_factory.mktemp("misfiled") / "patients")
    (folder / "healthy/h3").rename(folder / "myopathy/h3")
    (folder / "healthy/h2/2.csv").rename(folder / "neuropathy/n1/3.csv")
    return emgdl.evaluate(folder, "lda", out=folder.parent / "run", **PATIENTS)


def test_verdicts_follow_from_the_predictions(run):
    table, scores = pd.read_csv(run.folder / "predictions.csv"), run.scores["none"]
    recordings = table.groupby(["subject", "label", "recording"]).mean(numeric_only=True).filter(like="p_")
    patients = recordings.groupby(["subject", "label"]).mean()
    right = [own.idxmax(axis=1).str[2:] == own.index.get_level_values("label") for own in (recordings, patients)]
    assert scores["recording_accuracy"] == pytest.approx(right[0].groupby("subject").mean().mean())
    assert scores["subject_accuracy"] == pytest.approx(right[1].mean())
    assert 0.5 < scores["recording_accuracy"] < scores["subject_accuracy"] < 1
    weights = 1 / table.groupby("subject").label.transform("size")
    assert scores["macro_f1"] == pytest.approx(
        f1_score(table.label, table.predicted, average="macro", sample_weight=weights)
    )
    diagnosis = scores["diagnosis"]
    assert [diagnosis[unit]["right"] for unit in ("recordings", "patients")] == [own.sum() for own in right]
    assert [row["confidence"] for row in diagnosis["verdicts"]] == pytest.approx(patients.max(axis=1), abs=1e-5)


def test_a_patient_is_in_one_part_and_every_class_is_validated_on(run):
    for parts in json.loads((run.folder / "splits.json").read_text()).values():
        people = [{name.split("/")[1] for name in names} for names in parts.values()]
        assert sum(map(len, people)) == len(set().union(*people)) == 9 and not parts["calibration"]
        assert {"myopathy", "neuropathy"} <= {name.split("/")[0] for name in parts["validation"]}


def test_sensitivity_specificity_and_area_have_their_definitions():
    def patient(label, *recordings):
        return Scored.joined([(np.array([[p, 1 - p]] * n), np.full(n, label)) for p, n in recordings])

    # A long recording weighs no more than a short one.
    patients = {
        "a": patient(0, (0.9, 1), (0.4, 50)),
        "b": patient(0, (0.8, 2)),
        "c": patient(0, (0.3, 2)),
        "d": patient(1, (0.1, 2)),
        "e": patient(1, (0.35, 2), (0.45, 2)),
    }
    scores = diagnosis_scores(patients, ["ill", "well"])
    ill = scores["patients"]["classes"]["ill"]
    assert (ill["sensitivity"], ill["specificity"]) == pytest.approx((2 / 3, 1))
    assert ill["sensitivity_ci95"] == pytest.approx([beta.ppf(0.025, 2, 2), beta.ppf(0.975, 3, 1)])
    assert ill["specificity_ci95"] == pytest.approx([0.025**0.5, 1])
    assert ill["auc"] == pytest.approx(roc_auc_score([1, 1, 1, 0, 0], [0.65, 0.8, 0.3, 0.1, 0.4]))
    assert scores["recordings"]["classes"]["ill"]["sensitivity"] == pytest.approx((0.5 + 1 + 0) / 3)
    assert (scores["patients"]["confusion"], scores["recordings"]["confusion"]) == ([[2, 1], [0, 2]], [[2, 2], [0, 3]])
    alone = diagnosis_scores({"a": patients["a"]}, ["ill", "well"])["patients"]["classes"]
    assert (alone["ill"]["specificity"], alone["well"]["sensitivity"], alone["ill"]["auc"]) == (None, None, None)


def test_the_report_and_the_card_show_the_diagnosis_and_its_limits(run):
    page = run.report.read_text()
    for words in (NOTICE, "sensitivity, patients", "ROC curves", '<tr class="wrong"><td>h3</td><td>myopathy</td>'):
        assert words in page
    assert "both sides" not in page + str(run) and "h3 as healthy" in str(run)
    assert NOTICE in str(run) and NOTICE in (run.folder / "fold-0/model/README.md").read_text()


@pytest.mark.parametrize("protocol", ["holdout-kfold", "random-windows"])
def test_one_patient_on_both_sides_is_said_beside_every_score(patients, protocol):
    run = emgdl.evaluate(patients, "lda", protocol, folds=[0], **PATIENTS)
    scores = [line for line in str(run).splitlines() if line.startswith(("mean", "patients", "recordings"))]
    assert len(scores) == 3 and run.results["patients_on_both_sides"]
    for text in (*scores, run.report.read_text()):
        assert "the same patients on both sides" in text


def test_gestures_get_no_diagnosis(cohort):
    run = emgdl.evaluate(cohort, "lda", "holdout-kfold", folds=[0], **FOLDER)
    scores = run.scores["none"]
    assert (scores["subject_accuracy"], scores["diagnosis"]) == (None, None) and scores["recording_accuracy"] > 0.5
    assert "patient" not in str(run) and "medical" not in str(run)


def test_splits_that_cannot_give_a_score_are_refused(patients, cli):
    evaluate = ["evaluate", "--data", patients, *FLAGS, "--recipe", "lda"]
    cli(*evaluate, "--protocol", "within-session").refused("healthy alone", "--protocol loso")
    cli(*evaluate, "--subjects", "h1,m1,n1").refused("one subject for each class", "random-windows")
    cli(*evaluate, "--subjects", "h1,m1,m2").refused("fold h1", "myopathy alone", "Add subjects")


def test_a_saved_model_gives_a_recording_its_verdict(patients, cli):
    emgdl.train(patients, "lda", out="model", subjects="h1,h2,m1,m2,n1,n2", **PATIENTS)
    file = patients / "myopathy/m3/1.csv"
    verdict, windows = emgdl.verdict("model", file), emgdl.load("model").predict(read_csv(file))[1]
    assert (verdict.predicted, verdict.windows) == ("myopathy", len(windows))
    assert list(verdict.probabilities.values()) == pytest.approx(windows.mean(0), abs=1e-6)
    assert emgdl.verdict("model", file, classes="healthy,abnormal=myopathy+neuropathy").predicted == "abnormal"
    assert cli("predict", "model", file, "--verdict").out == f"{verdict}\n" and NOTICE in str(verdict)
    ran = cli("predict", "model", file)
    assert len(ran.out.splitlines()) == 1 + len(windows) and "Verdict: myopathy" in ran.err


def test_the_keys_that_avoid_a_data_set_s_traps(tmp_path, cli):
    rng = np.random.default_rng(0)
    for name in ("C1_1", "C2_1", "M1_1", "M2_1", "M2_2"):
        signal = rng.normal(size=(1, 500))
        signal[:, 12:] *= name != "M2_2"
        signal[:, 400:] = 1e6
        write_csv(tmp_path / "set" / f"{name}.csv", signal)
    keys = "root: set\npattern: '{label}{subject}_{repetition}.csv'\nrate: 1000\nlabels: {C: well, M: ill}\n"
    keys += "drop_flaws: [flat]\nsubject_name: '{label}{subject}'\n"
    (file := tmp_path / "set.yaml").write_text(keys + "samples: [10, 400]")
    with pytest.warns(emgdl.EmgdlWarning, match="flat on every channel: M2_2.csv#10-400"):
        found = emgdl.recordings(file)
    assert [one.subject for one in found] == ["C1", "C2", "M1", "M2"]
    assert np.allclose(found[0].signal, read_csv(tmp_path / "set/C1_1.csv")[:, 10:400])
    for wrong, words in (("samples: [9, 9]", "first not to"), ("samples: [600, 700]", "C1_1.csv has 500 samples")):
        file.write_text(keys + wrong)
        cli("evaluate", "--data", file).refused(words)
    file.write_text(keys.replace("'{label}{subject}'", "'{site}{subject}'"))
    cli("evaluate", "--data", file).refused("subject_name", "{site}")


@pytest.mark.filterwarnings("ignore::emgdl.EmgdlWarning")
def test_emglab_has_22_patients_and_none_of_its_junk(real):
    found = emgdl.recordings("emglab", root=real("emglab"))
    assert {one.samples for one in found} == {244_980} and {one.rate for one in found} == {23437.5}
    people = pd.Series({one.subject: one.target for one in found})
    assert people.value_counts().to_dict() == {"healthy": 9, "neuropathy": 7, "myopathy": 6}
    assert ("A06", "08") not in {(one.subject, one.repetition) for one in found} and len(found) >= 128
    raw = np.fromfile(real("emglab") / "N2001A01BB01.bin", "<i2", offset=20)
    assert np.allclose(found[0].signal[0], raw[20:245_000] / 13.107)


@pytest.mark.filterwarnings("ignore::emgdl.EmgdlWarning")
def test_emgdb_keeps_its_largest_spikes_and_gives_no_score_by_patient(real, cli):
    found = {one.target: one for one in emgdl.recordings("emgdb", root=real("emgdb"))}
    assert found["neuropathy"].signal.min() == pytest.approx(-7.3) and found["healthy"].samples == 50_858
    cli("evaluate", "--data", "emgdb", "--root", real("emgdb")).refused("one subject for each class")
