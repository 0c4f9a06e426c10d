import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import PATTERN, dataset_of, read_csv, write_csv, write_noise

import emgdl.data.sources.source
from emgdl import EmgdlError, EmgdlWarning
from emgdl.data.dataset import load_dataset
from emgdl.data.sources.resolving import load_spec
from emgdl.data.splits.protocols import make_folds


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("EMGDL_CACHE", str(tmp_path / "cache"))
    return write_noise(tmp_path / "data")


def test_files_are_read_once_and_mapped(folder, monkeypatch):
    first = dataset_of(folder)
    monkeypatch.setattr(emgdl.data.sources.source, "read_file", None)
    again = dataset_of(shutil.move(folder, folder.with_name("moved")))
    assert again.digest == first.digest
    assert isinstance(again.signal.base.base, np.memmap)


def test_the_cache_follows_contents_and_settings(folder):
    before, path = dataset_of(folder), folder / "a/1/R_1_C_x.csv"
    stamp = path.stat()
    path.write_text(path.read_text().replace("1", "2"))
    os.utime(path, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    after = dataset_of(folder)
    assert after.digest != before.digest
    np.testing.assert_allclose(after.signal_of(after.entries[0]), read_csv(path), rtol=1e-6)
    assert dataset_of(folder, rate=500).window.rate == 500


@pytest.mark.parametrize("name", ["array.f32", "index.json"])
def test_a_damaged_cache_is_built_again(folder, name):
    signal = dataset_of(folder).signal.copy()
    path = next(Path(os.environ["EMGDL_CACHE"]).glob(f"*/{name}"))
    path.write_bytes(path.read_bytes().replace(b"a", b"b"))
    with pytest.warns(EmgdlWarning, match="damaged"):
        np.testing.assert_array_equal(dataset_of(folder).signal, signal)


def test_a_copy_is_found_under_another_name_and_spelling(folder):
    pd.DataFrame(read_csv(folder / "a/1/R_1_C_x.csv").T, columns=["p", "q"]).to_csv(
        folder / "b/1/R_2_C_y.csv", sep=";", index=False
    )
    with pytest.warns(EmgdlWarning, match="same signal"):
        assert dataset_of(folder).dropped == {"b/1/R_2_C_y.csv": "a copy of a/1/R_1_C_x.csv"}


def test_a_subject_who_is_a_copy_has_no_fold(folder):
    shutil.copytree(folder / "a", folder / "c")
    with pytest.warns(EmgdlWarning, match="4 recordings"):
        assert [fold.name for fold in make_folds(dataset_of(folder), "loso", 0)] == ["a", "b"]


@pytest.mark.parametrize(
    ("signal", "reason"),
    [
        (np.r_[np.nan, np.arange(399) % 7].reshape(2, -1), "NaN"),
        (np.eye(2, 20), "shorter than a window"),
        (np.ones((2, 200)), "flat"),
    ],
)
def test_an_unusable_recording_is_skipped_by_name(folder, signal, reason):
    write_csv(folder / "b/1/R_1_C_x.csv", signal)
    with pytest.warns(EmgdlWarning, match=f"{reason}.*b/1/R_1_C_x.csv"):
        assert len(dataset_of(folder).entries) == 7


def test_another_number_of_channels_is_refused(folder):
    write_csv(folder / "b/1/R_1_C_x.csv", np.eye(3, 200))
    with pytest.raises(EmgdlError, match=r"b/1/R_1_C_x\.csv has 3 channels"):
        dataset_of(folder)


def test_named_channels_are_put_into_one_order(tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 2)), columns=["flexor", "extensor"])
    table[:200].to_csv(tmp_path / "x.csv", index=False)
    table[200:][["extensor", "flexor"]].to_csv(tmp_path / "y.csv", index=False)
    np.testing.assert_allclose(dataset_of(tmp_path, pattern="{label}.csv").signal, table.T, rtol=1e-6)


def test_each_labelled_run_is_a_recording(tmp_path):
    labels = np.repeat([1, 0, 2, 0, 1], 150)
    pd.DataFrame({"emg": np.random.default_rng(0).normal(size=750), "cue": labels}).to_csv(
        tmp_path / "p.csv", index=False
    )
    entries = dataset_of(tmp_path, pattern="{subject}.csv", label_column="cue", ignore_labels="0").entries
    assert [(e.name, e.label, e.repetition) for e in entries] == [
        ("p.csv#0-150", "1", "1"),
        ("p.csv#300-450", "2", "1"),
        ("p.csv#600-750", "1", "2"),
    ]


def test_sessions_are_in_natural_order_unless_listed(tmp_path):
    folder = write_noise(tmp_path / "data", sessions=["10", "2", "3"])
    assert dataset_of(folder).sessions == ["2", "3", "10"]
    listed = dataset_of(folder, sessions="10,2")
    assert listed.sessions == ["10", "2"]
    assert {entry.session for entry in listed.entries} == {"10", "2"}


def test_a_yaml_file_finds_its_data_from_any_folder(folder, tmp_path, monkeypatch):
    (tmp_path / "mine.yaml").write_text(
        f"root: data\npattern: '{PATTERN}'\nrate: 400\nlabels: {{y: fist, x: rest}}\nwindow_ms: 100"
    )
    monkeypatch.chdir(folder / "a")
    dataset = load_dataset(load_spec(tmp_path / "mine.yaml", {}))
    assert (dataset.classes, dataset.rest, dataset.window.length) == (["fist", "rest"], "rest", 40)


def test_labels_that_differ_in_case_alone_get_a_warning(tmp_path):
    write_noise(tmp_path / "data", subjects="a", labels=["Rest", "fist"])
    write_csv(tmp_path / "data/b/1/R_1_C_rest.csv", np.eye(2, 200))
    with pytest.warns(EmgdlWarning, match="different classes: Rest, rest"):
        dataset_of(tmp_path / "data")
