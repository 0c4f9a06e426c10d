import json
import shlex

import numpy as np
import pandas as pd
import pytest
import scipy.io
from writers import rows, saved, signal_of

import emgdl
from emgdl.data.sources.proposal import propose_patterns


def write(folder, template, *choices):
    for seed, values in enumerate(np.stack(np.meshgrid(*choices), -1).reshape(-1, len(choices))):
        saved(folder / template.format(*values), rows(*signal_of(2, 100, seed)))
    return folder


@pytest.mark.parametrize(
    ("folders", "proposed"),
    [
        (["111-1", "111-2", "222-1", "222-2"], "{subject}-{session}"),
        (["ann_day1", "ann_day2", "bob_day1"], "{subject}_day{session}"),
        (["S1D1", "S1D2", "S2D1", "S2D2"], "{subject}D{session}"),
        (["ann_2024-01-05", "ann_2024-01-06", "bob_2024-01-05"], "{subject}_{session}"),
        (["sub-01", "sub-02"], "{subject}"),
        (["Proband_1", "Proband_2"], "{subject}"),
        (["Male_1", "Male_2", "Female_1"], "{subject}"),
    ],
)
def test_a_folders_ending_may_be_its_session(tmp_path, folders, proposed):
    write(tmp_path, "{}/{}.csv", folders, ["rest", "fist"])
    assert propose_patterns(tmp_path, False)[0] == proposed + "/{label}.csv"


def test_each_reading_that_fits_is_shown_with_what_it_gives(tmp_path, cli):
    write(tmp_path / "d", "{}/emg_data{}.csv", ["KEPAL", "LIPAT"], ["1", "2", "3"])
    readings = [
        "--pattern '{label}/emg_data{repetition}.csv', which gives 2 classes (KEPAL, LIPAT), 3 repetitions",
        "--pattern '{subject}/emg_data{label}.csv', which gives 2 subjects (KEPAL, LIPAT), 3 classes",
    ]
    cli("evaluate", "--data", "d").refused(*readings)
    shown = cli("inspect", "--data", "d", "--rate", 200).out
    assert all(reading in shown for reading in readings) and "Nothing was found" not in shown


def test_classes_within_the_files_go_before_a_guess_from_their_names(tmp_path):
    for seed, name in enumerate(("ann", "bob")):
        (tmp_path / name).mkdir()
        parts = np.split(signal_of(2, 200, seed).T, 2)
        scipy.io.savemat(f"{name}/emg.mat", dict(zip(("open", "close"), parts, strict=True)))
    found = emgdl.inspect(data=tmp_path, rate=200)
    assert (found["subjects"], found["classes"]) == (["ann", "bob"], ["close", "open"])


@pytest.mark.parametrize(
    ("template", "choices", "pattern", "words"),
    [
        ("{}/{}.csv", (["111-1", "111-2"], ["a", "b"]), "{subject}/{label}.csv", "may be the sessions of 111"),
        ("{}/{}.csv", (["fist", "rest"], ["a", "b"]), "{subject}/{label}.csv", "subjects fist, rest look like classes"),
        ("{}/trial{}.csv", (["a", "b"], list("123")), "{subject}/trial{label}.csv", "1, 2, 3 look like a counter"),
        ("{}/run_{}.csv", (["a", "b"], list("123")), "{label}/run_{subject}.csv", "1, 2, 3 look like a counter"),
        ("{}/C{}.csv", (["a", "b"], list("123")), "{subject}/C{label}.csv", None),
    ],
)
def test_an_unlikely_pattern_is_told(tmp_path, template, choices, pattern, words):
    warnings = emgdl.inspect(data=write(tmp_path, template, *choices), pattern=pattern, rate=200)["warnings"]
    assert [words in warning for warning in warnings if "pattern=" in warning] == [True] * bool(words)


def test_the_real_layouts(real, cli, monkeypatch):
    """Two of the files are ambiguous, and name the flag that reads them right."""
    monkeypatch.chdir(real("layouts"))
    needed = {"index_called_seconds.csv": ["--rate", "1000"], "trials_in_rows.csv": ["--layout", "trials-in-rows"]}
    for row in pd.read_csv("expected.csv").fillna("").itertuples():
        command = ["inspect", *["--data"] * ("." not in row.file), row.file, *shlex.split(row.flags)]
        if extra := needed.get(row.file, []):
            assert extra[0] in cli(*command).out
        found = json.loads(cli(*command, *extra, "--json").out)
        assert (len(found["channels"]), found["samples"]) == (row.emg_channels, row.samples), row.file
        assert found["rate"] == pytest.approx(row.rate, 1e-3), row.file
