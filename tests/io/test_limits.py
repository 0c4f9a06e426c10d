"""Damaged, cut and outsized files get one message, and little memory."""

import contextlib
import io
import pickle
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import writers
from writers import saved, signal_of

import emgdl
from emgdl import EmgdlError
from emgdl.io import limits

X = signal_of(2, 400)


def refused(path, words):
    tracemalloc.start()
    try:
        with pytest.raises(EmgdlError, match=rf"{path.name}.*({words})"):
            emgdl.read(path, rate=200)
        assert tracemalloc.get_traced_memory()[1] < 100 << 20
    finally:
        tracemalloc.stop()


def patched(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    return path


@pytest.mark.parametrize("write", writers.BINARY)
def test_a_cut_file_is_refused(tmp_path, write):
    path = write(tmp_path, X, 200)
    samples = tmp_path / "x.dat" if write is writers.wfdb else path
    whole = samples.read_bytes()
    for length in (0, 50, len(whole) // 2, len(whole) * 4 // 5):
        samples.write_bytes(whole[:length])
        with pytest.raises(EmgdlError, match=f"{path.name}|{samples.name} is empty"):
            emgdl.read(path)


@pytest.mark.parametrize("write", [*writers.TEXT, *writers.BINARY])
def test_a_scrambled_file_is_read_or_refused(tmp_path, write):
    path, rng, outcomes = write(tmp_path, X[:, :100], 200), np.random.default_rng(0), []
    whole = np.frombuffer(path.read_bytes(), np.uint8)
    for _ in range(8):
        scrambled = whole.copy()
        scrambled[rng.integers(0, min(len(whole), 1500), 4)] = rng.integers(9, 256, 4)
        path.write_bytes(scrambled.tobytes())
        try:
            outcomes.append(emgdl.read(path).channels > 0)
        except EmgdlError as error:
            outcomes.append(path.name in str(error))
    assert all(outcomes)


def test_headers_that_claim_more_than_there_is(tmp_path):
    refused(patched(writers.edf(tmp_path, X, 200), b"2       1   ", b"999999991   "), "99,999,999 data records")
    refused(patched(writers.wfdb(tmp_path, X, 200), b"200 400", b"200 400000000"), "400,000,000 samples")
    refused(patched(writers.xdf(tmp_path, X, 200), struct.pack("<BI", 4, 400), b"\x04\xff\xff\xff\x7f"), "claims")
    np.save(tmp_path / "x.npy", X)
    refused(patched(tmp_path / "x.npy", b"(2, 400), }      ", b"(2, 400000000), }"), "claims 6,400,000,000")
    scipy.io.savemat(tmp_path / "x.mat", {"emg": writers.cell([X, X])})
    refused(patched(tmp_path / "x.mat", struct.pack("<ii", 1, 2), struct.pack("<ii", 30000, 30000)), "claims")
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("emg", (10**8, 8), "f8")
    refused(tmp_path / "x.h5", "more than the file holds")


def test_files_that_swell(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("emg", (10**8, 8), "f8", compression="gzip")
    refused(tmp_path / "x.h5", "unpack")
    for name, member in (("x.npz", "emg.npy"), ("x.xlsx", "xl/workbook.xml")):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr(member, b"")
            archive.getinfo(member).file_size = 1 << 31
        refused(tmp_path / name, "unpack")
    packed = zlib.compress(struct.pack("<II", 14, 1 << 31))
    header = writers.mat(tmp_path, {}).read_bytes()
    (tmp_path / "x.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    refused(tmp_path / "x.mat", "unpack")


def test_size_channels_and_nesting(tmp_path):
    with (tmp_path / "x.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    refused(tmp_path / "x.csv", "limit of 8 GiB")
    refused(saved(tmp_path / "x.csv", ("1," * 5000 + "1\n") * 3), "5,001 columns")
    refused(saved(tmp_path / "x.csv", "1" * (6 << 20)), "a line of over")
    nest = X
    for _ in range(40):
        nest = {"inner": nest}
    refused(writers.mat(tmp_path, nest), "nests over 32")
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["a/" * 40 + "emg"] = X
    refused(tmp_path / "x.h5", "nests over 32")


def test_hdf5_leads_neither_in_circles_nor_to_other_files(tmp_path):
    writers.hdf5(tmp_path, 2 * X, 200).rename(tmp_path / "other.h5")
    with h5py.File(writers.hdf5(tmp_path, X, 200), "a") as file:
        file["session/again"], file["emg"] = file["session"], h5py.ExternalLink("other.h5", "session/emg")
    np.testing.assert_array_equal(emgdl.read(tmp_path / "x.h5").signal, X)
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("emg", (100,), "u1", external=[(str(tmp_path / "other.h5"), 0, 100)])
    refused(tmp_path / "x.h5", "other files")


class LeavesAMark:
    def __reduce__(self):
        return Path.touch, (Path("mark"),)


def test_no_pickle_runs(tmp_path):
    objects = np.array([LeavesAMark()])
    np.save(tmp_path / "x.npy", objects)
    np.savez(tmp_path / "x.npz", emg=objects)
    for name in ("x.pkl", "y.npy"):
        (tmp_path / name).write_bytes(pickle.dumps(objects))
    for name, words in (("x.npy", "pickle"), ("x.npz", "pickle"), ("x.pkl", "not text"), ("y.npy", "damaged")):
        refused(tmp_path / name, words)
    np.savez(tmp_path / "x.npz", emg=X, notes=objects)
    assert "notes" in emgdl.read(tmp_path / "x.npz", rate=200).warnings[0]
    assert not Path("mark").exists()


def test_an_archives_paths_are_never_written(tmp_path):
    np.save(content := io.BytesIO(), X)
    (tmp_path / "inner").mkdir()
    with zipfile.ZipFile(tmp_path / "inner/x.npz", "w") as archive:
        archive.writestr("../emg.npy", content.getvalue())
    with contextlib.chdir(tmp_path / "inner"):
        assert emgdl.read("x.npz", rate=200).channels == 2
    assert [path.name for path in tmp_path.rglob("*.np?")] == ["x.npz"]
