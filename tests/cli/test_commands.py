import io
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.signal import resample
from support import FLAGS, accuracy, read_csv, session_of, write_csv

import emgdl
from emgdl.core.files import shipped


def test_help_imports_nothing_heavy():
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "emgdl", "--help"], capture_output=True, text=True, check=True
    )
    assert "evaluate" in ran.stdout
    assert not {line.split("|")[-1].strip() for line in ran.stderr.splitlines()} & {"torch", "numpy", "pandas", "rich"}


def test_list_names_everything_that_ships(cli):
    out = cli("list").out
    assert all(f"  {name} " in out for name in [*shipped("configs"), *shipped("datamodules"), "loso"])


def test_overrides_show_in_the_resolved_configuration(cli):
    ran = cli(
        "evaluate",
        "--model.hidden=40,20",
        "--training.learning_rate",
        "1e-2",
        "--augmentation.gain=null",
        "--window-ms",
        100,
        "--print-config",
    )
    recipe = yaml.safe_load(ran.out)["recipe"]
    assert (recipe["model"]["hidden"], recipe["training"]["learning_rate"], recipe["window_ms"]) == (
        [40, 20],
        0.01,
        100,
    )
    assert recipe["augmentation"] == {"rotation": {"sigma": None}}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--data", "nowhere", *FLAGS], ["nowhere", "does not exist"]),
        (["--data", "myoo"], ["Did you mean 'myo'"]),
        (["--data", "fingers"], ["does not exist", "--root"]),
        (["--data", "myo", "--root", "nowhere"], ["nowhere", "does not exist"]),
        (["--data", "COHORT"], ["--pattern"]),
        (["--data", "COHORT", "--pattern", "{label}.txt"], ["matches nothing", "S1/day1/R_1_C_"]),
        (["--data", "COHORT", "--pattern", "{subject}/*.csv"], ["no {label}"]),
        (["--data", "COHORT", *FLAGS[:2]], ["R_1_C_hand_close.csv", "--rate"]),
        (["--data", "COHORT", *FLAGS, "--subjects", "S1"], ["two subjects", "within-session"]),
        (["--data", "COHORT", *FLAGS, "--window-ms", 5000], ["shorter than a window", "--window-ms"]),
        (["--data", "COHORT", *FLAGS, "--sessions", "day1,day3"], ["Unknown session 'day3'"]),
        (["--data", "COHORT", *FLAGS, "--classes", "rest,pinhc"], ["Did you mean 'pinch'"]),
        (["--data", "COHORT", *FLAGS, "--folds", "4"], ["no fold 4"]),
        (["--data", "COHORT", *FLAGS, "--calibration", "labelled:4"], ["labelled:3 or fewer"]),
        (
            ["--data", "COHORT", *FLAGS, "--calibration", "unlabelled", "--protocol", "cross-session"],
            ["--calibration-session"],
        ),
        (["--data", "COHORT", *FLAGS, "--training.name=closed-form"], ["no closed form"]),
        (["--data", "COHORT", *FLAGS, "--rate", "-5"], ["rate", "above 0"]),
        (["--model.hiden=40"], ["model.hiden", "Did you mean 'model.hidden'"]),
        (["--modle.hidden=40"], ["Did you mean 'model'"]),
        (["--model.hidden=many"], ["model.hidden", "many"]),
        (["--model.hidden=0"], ["above 0"]),
        (["--model.name=resnet"], ["forest, mlp"]),
        (["--augmentation.gain=3"], ["augmentation.gain"]),
        (["--recipe", "ldaa"], ["Did you mean 'lda'"]),
        (["--protocol", "lopo"], ["cross-session"]),
        (["--calibration", "labelled:0"], ["labelled:N"]),
        (["--protocl", "loso"], ["Did you mean '--protocol'"]),
        (["--folds", "a"], ["0,1"]),
        (["--seed", "-1"], ["--seed"]),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(cli, cohort, tmp_path, arguments, words):
    cli("evaluate", *(cohort if word == "COHORT" else word for word in arguments)).refused(*words)
    assert not list(tmp_path.iterdir())


def test_a_misspelt_key_in_a_recipe_file_names_the_file(cli, tmp_path):
    (tmp_path / "mine.yaml").write_text(shipped("configs")["default"].read_text().replace("mixup", "mixpu"))
    cli("evaluate", "--recipe", "mine.yaml").refused("mine.yaml", "training.mixpu", "training.mixup")


def test_train_then_predict(cli, cohort, tmp_path):
    assert cli("train", "--data", cohort, *FLAGS, "--recipe", "lda", "--out", "model").status == 0
    file = cohort / "S1/day1/R_1_C_wrist_flexion.csv"
    ran = cli("predict", "model", file, "--rate", 400)
    table = pd.read_csv(io.StringIO(ran.out))
    assert list(table) == ["start_s", "predicted", "confidence"] and ran.err == ""
    assert (len(table), table.start_s[1], table.predicted.mode()[0]) == (21, 0.05, "wrist_flexion")
    assert "400 Hz is assumed" in cli("predict", "model", file, "--classes", "rest,pinch", "--out", "p.csv").err
    assert set(pd.read_csv("p.csv").predicted) <= {"rest", "pinch"}
    cli("train", "--data", cohort, *FLAGS, "--out", "model").refused("already exists")


def test_predict_checks_its_input(cli, cohort, saved_model, tmp_path):
    signal = read_csv(cohort / "S1/day1/R_1_C_pinch.csv")

    def predict(signal, *flags):
        return cli("predict", saved_model, write_csv(tmp_path / "x.csv", signal), "--rate", 400, *flags)

    predict(signal[:4]).refused("x.csv has 4 channels")
    predict(np.vstack([signal, signal])).refused("x.csv has 16 channels")
    predict(signal[:, :50]).refused("x.csv", "fewer than one window")
    ran = predict(resample(signal, 2 * signal.shape[1], axis=1), "--rate", 800)
    assert "resampled to the model's 400 Hz" in ran.err
    # The filter delays the signal and trims its highest band, so a close decision may go the other way.
    predicted = pd.read_csv(io.StringIO(ran.out)).predicted.tolist()
    assert len(predicted) == 21 and predicted.count("pinch") >= 19
    assert "volts for counts" in predict(signal * 1e-5).err and not predict(signal * 2).err
    predict(signal, "--out", "x.csv").refused("the recording itself")
    cli("predict", cohort, "x.csv").refused("not a saved model")
    cli("predict", saved_model, "gone.csv").refused("gone.csv")
    signal[2, 250] = np.nan
    ran = predict(signal)
    assert "skipped 5 windows" in ran.err and len(ran.out.splitlines()) == 17


def test_calibrate_from_one_uncut_file_or_from_labelled_recordings(cli, cohort, saved_model, tmp_path):
    stream = write_csv(tmp_path / "minute.csv", np.hstack([signal for signal, _ in session_of(cohort, "S4", "day1")]))
    assert "of unlabelled data" in cli("calibrate", saved_model, stream, "--rate", 400, "--out", "a").out
    assert (
        "of labelled data"
        in cli(
            "calibrate", saved_model, "--data", cohort, *FLAGS, "--subjects", "S4", "--sessions", "day1", "--out", "b"
        ).out
    )
    plain, *calibrated = (accuracy(emgdl.load(one), session_of(cohort, "S4", "day2")) for one in (saved_model, *"ab"))
    assert min(calibrated) > max(0.85, plain)
    cli("calibrate", saved_model, "--data", cohort, *FLAGS, "--out", "c").refused("--subjects")
    cli("calibrate", saved_model, "--out", "c").refused("--data")
    cli("calibrate", saved_model, stream, "--out", saved_model).refused("already exists")
    assert "Not calibrated" in cli("calibrate", saved_model, cohort / "S4/day1/R_1_C_rest.csv", "--out", "c").err


def test_calibrate_on_recordings_with_other_names(cli, cohort, saved_model, tmp_path):
    (tmp_path / "mine").mkdir()
    for number, label in enumerate(["rest", "pinch"]):
        shutil.copy(cohort / f"S4/day1/R_1_C_{label}.csv", tmp_path / f"mine/{number}.csv")
    flags = ["calibrate", saved_model, "--data", "mine", "--pattern", "{label}.csv", "--rate", 400, "--out", "m"]
    cli(*flags).refused("Unknown class '0'", "--classes")
    assert cli(*flags, "--classes", "rest=0,pinch=1").status == 0
    assert emgdl.load("m").classes == ["rest", "pinch"]


def test_a_model_from_continuous_files_predicts_on_them(cli, cohort, tmp_path):
    parts = [
        pd.DataFrame(signal.T, columns=list("abcdefgh")).assign(cue=label == "rest")
        for signal, label in session_of(cohort, "S1", "day1")
    ]
    table = pd.concat(parts).astype({"cue": int})
    table.to_csv(tmp_path / "long.csv", index=False)
    assert (
        cli(
            "train",
            "--data",
            ".",
            "--pattern",
            "long.csv",
            "--label-column",
            "cue",
            "--rate",
            400,
            "--recipe",
            "lda",
            "--out",
            "m",
        ).status
        == 0
    )
    predicted = pd.read_csv(io.StringIO(cli("predict", "m", "long.csv", "--rate", 400).out)).predicted
    assert (predicted == table.cue.to_numpy()[50::20][: len(predicted)]).mean() > 0.85
