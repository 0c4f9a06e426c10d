import numpy as np
import pytest

import emgdl
from emgdl import EmgdlError
from emgdl.io.reader import read_file


def test_interleaved_samples(tmp_path):
    np.array([1, -2, 3, -4, 5, -6], "<i2").tofile(path := tmp_path / "x.dat")
    assert read_file(path, {"name": "binary", "channels": 2}, 200).signal.tolist() == [[1, 3, 5], [-2, -4, -6]]
    with pytest.raises(EmgdlError, match="12 bytes"):
        read_file(path, {"name": "binary", "channels": 4}, 200)


def test_a_stated_layout(tmp_path, cli):
    (path := tmp_path / "x.bin").write_bytes(b"head" + np.arange(6, dtype=">f4").tobytes())
    assert emgdl.read(path, rate=200, layout="2,>f4,4").signal.tolist() == [[0, 2, 4], [1, 3, 5]]
    by_channel = {"name": "binary", "channels": 2, "dtype": ">f4", "offset": 4, "interleaved": False}
    assert read_file(path, by_channel, 200).signal.tolist() == [[0, 1, 2], [3, 4, 5]]
    cli("inspect", path).refused("x.bin", "--layout")
    cli("inspect", path, "--layout", "int16").refused("8,int16")
    cli("inspect", path, "--layout", "2,object").refused("no type of number")
