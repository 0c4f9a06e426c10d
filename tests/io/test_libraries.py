"""A fault in emgdl is never reported as a damaged file."""

import numpy as np
import pandas as pd
import pytest
import writers

import emgdl

X = writers.signal_of()


def failing(kind):
    def fail(*_, **__):
        raise kind("a slip")

    return fail


@pytest.mark.parametrize("kind", [AttributeError, TypeError, KeyError, ValueError, IndexError])
@pytest.mark.parametrize(
    ("write", "step"),
    [(writers.csv, "columns.interpretation._names"), (writers.edf, "formats.edf.check_columns")],
)
def test_a_fault_in_reading_is_called_one(tmp_path, monkeypatch, write, step, kind):
    monkeypatch.setattr(f"emgdl.io.{step}", failing(kind))
    with pytest.raises(emgdl.EmgdlError, match=rf"{kind.__name__}.*a fault in emgdl") as raised:
        emgdl.read(write(tmp_path, X, 200))
    assert "damaged" not in str(raised.value) and isinstance(raised.value.__cause__, kind)


@pytest.mark.parametrize("write", writers.BINARY)
def test_a_cut_file_is_not_called_a_fault(tmp_path, write):
    path = write(tmp_path, X, 200)
    whole = path.read_bytes()
    for length in (5, 30, 150, len(whole) // 2):
        path.write_bytes(whole[: min(length, len(whole) // 2)])
        with pytest.raises(emgdl.EmgdlError) as raised:
            emgdl.read(path)
        assert "fault in emgdl" not in str(raised.value)


def test_a_fault_in_building_a_saved_model_is_no_damage(saved_model, monkeypatch):
    monkeypatch.setattr("emgdl.core.registry._options", failing(TypeError))
    with pytest.raises(emgdl.EmgdlError, match=r"cannot be built.*a slip") as raised:
        emgdl.load(saved_model)
    assert "damaged" not in str(raised.value)


@pytest.mark.parametrize(("column", "described"), [("3", False), (3, True), ("on", False), ("1e3", False)])
def test_a_label_column_whose_name_looks_like_another_type(tmp_path, cli, column, described):
    name = "cue" if column in (3, "3") else column
    (tmp_path / "d").mkdir()
    pd.DataFrame({"a": X[0], "null": X[1], name: np.arange(300) // 100}).to_csv(tmp_path / "d/s1.csv", index=False)
    options = {"pattern": "{subject}.csv", "rate": 200, "label_column": column, "channels": "1,null"}
    (tmp_path / "d.yaml").write_text(f"root: d\n{''.join(f'{k}: {v!r}{chr(10)}' for k, v in options.items())}")
    found = emgdl.inspect(data="d.yaml") if described else emgdl.inspect(data="d", **options)
    assert (found["classes"], found["channels"]) == (["0", "1", "2"], ["a", "null"])
