import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import writers
from support import FLAGS, FOLDER, PATTERN, dataset_of, emg_like, read_csv, write_csv, write_noise

import emgdl
from emgdl import EmgdlWarning
from emgdl.data.audit.quality import channel_flaws
from emgdl.data.sources.proposal import propose_patterns

ORIGINAL, COPY = "a/1/R_1_C_x.csv", "b/1/R_2_C_y.csv"


@pytest.fixture
def folder(tmp_path):
    return write_noise(tmp_path / "data", samples=400)


@pytest.mark.parametrize(
    "changed",
    [
        lambda x: x * 1e-6,
        lambda x: (x * 100).round() + 512,
        lambda x: x * [[-3], [0.5]],
        lambda x: x[:, :-57],
        lambda x: 2 * x[:, 31:],
    ],
    ids=["volts", "counts", "flipped", "end cut", "start cut"],
)
def test_a_copy_is_found_in_disguise(folder, changed):
    write_csv(folder / COPY, changed(read_csv(folder / ORIGINAL)))
    assert emgdl.inspect(data=folder, **FOLDER)["duplicates"] == [[ORIGINAL, COPY]]
    with pytest.warns(EmgdlWarning, match="same signal"):
        assert dataset_of(folder).dropped == {COPY: f"a copy of {ORIGINAL}"}


@pytest.mark.parametrize(
    "shared",
    [
        lambda x: x + 100 * np.sin(2 * np.pi * 50 * np.arange(400) / 400),
        lambda x: x + 1000 * (np.arange(400) % 97 == 0),
        lambda x: np.hstack([emg_like(2, 150), x[:, 150:]]),
        lambda x: np.vstack([emg_like(1, 400), x[:1]]),
        lambda x: 0 * x,
    ],
    ids=["hum", "artefacts", "start", "one channel", "flat"],
)
def test_recordings_with_something_in_common_are_no_copies(folder, shared):
    for path in folder.rglob("*.csv"):
        write_csv(path, shared(read_csv(path)))
    assert emgdl.inspect(data=folder, **FOLDER)["duplicates"] == []


@pytest.mark.parametrize("mains", [50, 60])
def test_each_flaw_is_found_on_its_channel_alone(mains):
    x = emg_like(7, 2000)
    x[0, 9], x[1], x[2] = np.nan, 3, x[2].clip(-3, 3)
    x[3] += 5 * np.sin(2 * np.pi * mains * np.arange(2000) / 1000)
    x[4], x[5] = (x[4] / 3).round(), (x[5] - 1).clip(0)
    found = {kind: np.flatnonzero(channels).tolist() for kind, channels in channel_flaws(x, 1000).items()}
    assert found == {"nan": [0], "flat": [1], "clipped": [2], "mains": [3]}


def test_the_audit_goes_on_where_an_evaluation_stops(tmp_path, cli):
    signals = {"a/x": (2, 400), "a/y": (2, 400), "b/x": (3, 400), "c/x": (2, 800), "c/y": (2, 400)}
    for seed, (name, (channels, rate)) in enumerate(signals.items()):
        writers.csv(tmp_path / "data" / name, emg_like(channels, 400, seed) * [[1], [seed], [1]][:channels], rate)
    writers.saved(tmp_path / "data/b/y/x.csv", "nothing")
    flags = ["inspect", "--data", "data", "--pattern", "{subject}/{label}/x.csv"]
    facts = json.loads(cli(*flags, "--json").out)
    assert (facts["subjects"], facts["classes"], facts["seconds"]) == (["a", "b", "c"], ["x", "y"], 4.5)
    assert (facts["missing_classes"], list(facts["unreadable"])) == ({"b": ["y"]}, ["b/y/x.csv"])
    assert facts["flaws"]["flat"] == {"a/x/x.csv": ["EMG2"]}
    text = cli(*flags).out
    assert all(words in text for words in ("800 Hz in c/x/x.csv", "3 channels in b/x/x.csv", "b lacks y", "3 subjects"))


def test_an_evaluation_warns_of_what_the_audit_finds(own_cohort, cli):
    for path in own_cohort.glob("S2/*/*pinch.csv"):
        path.unlink()
    path = own_cohort / "S1/day1/R_1_C_rest.csv"
    write_csv(path, read_csv(path) * (np.arange(8) != 2)[:, None])
    ran = cli("evaluate", "--data", own_cohort, *FLAGS, "--recipe", "lda", "--folds", 0)
    assert ran.status == 0 and "no signal on ch3: S1/day1/R_1_C_rest.csv" in ran.err and "S2 lacks pinch" in ran.err
    assert "4 subjects, 2 sessions, 6 classes, 138 recordings" in ran.err


@pytest.mark.parametrize(
    ("pattern", "subjects", "labels"),
    [
        (PATTERN, ["S1", "S2"], ["rest", "hand_open", "wrist_flexion"]),
        (PATTERN, ["ann", "bob"], ["0", "1", "2"]),
        ("{subject}/{label}_{repetition}.txt", ["ann", "bob"], ["hand_open", "wrist_up"]),
        ("{subject}/{label}/{repetition}.mat", ["ann", "bob"], ["wave", "point"]),
        ("{label}/p{subject}_trial{repetition}.edf", ["1", "12"], ["rest", "fist"]),
        ("S{subject}_D{session}_C{label}.csv", ["1", "12"], ["0", "1"]),
        ("{subject}/{subject}_{label}.csv", ["ann", "bob"], ["wave", "point"]),
        ("{subject}{label}.txt", ["1", "10"], ["walk", "sit"]),
        ("{subject}/gesture_{repetition}_{label}.txt", ["P1", "P2"], ["0", "1", "2"]),
    ],
)
def test_a_pattern_is_proposed_from_the_names(tmp_path, pattern, subjects, labels):
    writers.saved(tmp_path / "README.txt", "")
    for subject in subjects:
        for label in labels:
            for session, repetition in ("11", "12", "21", "22"):
                name = pattern.format(subject=subject, label=label, session=session, repetition=repetition)
                writers.saved(tmp_path / name, "")
    assert propose_patterns(tmp_path, labelled=False)[0] == pattern


def test_the_proposal_is_shown_and_can_be_saved(tmp_path, cli):
    write_noise(tmp_path / "study/data", sessions="12")
    cli("evaluate", "--data", "study/data").refused(f"--pattern '{PATTERN}'")
    flags = ["inspect", "--data", "study/data", "--rate", 400, "--channels", 2, "--write-yaml", "study/mine.yaml"]
    assert PATTERN in cli(*flags).out
    cli(*flags).refused("already exists")
    recordings = emgdl.recordings(Path(shutil.move("study", "moved")) / "mine.yaml")
    assert (len(recordings), recordings[0].channels, recordings[0].rate) == (16, 1, 400)


def test_inspect_takes_a_file_or_a_data_set(folder, cli):
    cli("inspect").refused("FILE", "--data")
    cli("inspect", folder).refused("--data")
    cli("inspect", folder / COPY, "--pattern", "x").refused("--pattern", "--data")
    cli("inspect", "--data", folder).refused("--rate")


def test_the_known_copies_in_real_recordings_and_no_others(real):
    assert emgdl.inspect(data=real("lower-limb"), rate=1000)["duplicates"] == [
        [f"N_TXT/{person}N{exercise}.txt" for person in (1, 2)] for exercise in ("pie", "sen")
    ]
    needle = emgdl.inspect(data=real("emglab"), pattern="N2001*.hea")
    assert needle["duplicates"] == [] and "N2001A03BB55.hea" in needle["flaws"]["clipped"]
    assert (list(needle["flaws"]["flat"]), needle["flaws"]["nan"]) == (["N2001A06BB08.hea"], {})
