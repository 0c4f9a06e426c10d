import re

import numpy as np
import pandas as pd
import pytest

import emgdl
from emgdl import EmgdlError

VALUES = np.random.default_rng(0).normal(size=(60, 3)).round(3)
ROWS = "\n".join(",".join(map(str, row)) for row in VALUES) + "\n"
CLEAN = "a,b,c\n" + ROWS


def read(tmp_path, content, **options):
    path = tmp_path / "file.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return emgdl.read(path, **options)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " ").replace(".", ","),
        CLEAN.replace("-", "\u2212"),
        "Session 3 of the study\n\n" + CLEAN,
        "Title,,\n" + CLEAN + ",,\n",
        "# a,b,c\n" + ROWS,
        ("a,b,c\nµV,µV,µV\n" + ROWS).encode("cp1252"),
        CLEAN + "0.5,0.",
        CLEAN + "0.5,0.1,1e-",
        CLEAN.replace("b", "b\0"),
        "Subject one,day two,left arm\n" + CLEAN,
        "2025,3,4\n" + CLEAN,
        pd.DataFrame(VALUES, columns=list("abc")).to_csv(),
        pd.DataFrame(VALUES, columns=list("abc")).to_csv(index=False, quoting=1),
    ],
    ids=range(25),
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, content):
    recording = read(tmp_path, content, rate=100)
    np.testing.assert_allclose(recording.signal, VALUES.T)
    assert recording.channel_names == ("a", "b", "c")


@pytest.mark.parametrize("content", [ROWS, pd.DataFrame(VALUES).to_csv(index=False)])
def test_without_names_no_sample_is_lost_or_invented(tmp_path, content):
    np.testing.assert_allclose(read(tmp_path, content, rate=100).signal, VALUES.T)


@pytest.mark.parametrize(("name", "step"), [("time", 0.002), ("Time [ms]", 2), ("timestamp_us", 2000)])
def test_the_time_column_gives_the_rate(tmp_path, name, step):
    table = pd.DataFrame({name: step * np.arange(60), "emg": VALUES[:, 0], "trigger": 0, "acc_x": VALUES[:, 1]})
    recording = read(tmp_path, table.to_csv(index=False))
    assert (recording.rate, recording.channel_names) == (500, ("emg",))
    assert "trigger, acc_x" in recording.warnings[0]


def test_a_time_column_of_unknown_unit_is_not_guessed(tmp_path):
    with pytest.raises(EmgdlError, match="rate="):
        read(tmp_path, pd.DataFrame({"time": 5 * np.arange(60), "emg": VALUES[:, 0]}).to_csv(index=False))


def test_labels_come_from_a_column(tmp_path):
    labels = ["None"] * 30 + ["fist"] * 30
    recording = read(
        tmp_path, pd.DataFrame({"x": VALUES[:, 0], "Pose": labels}).to_csv(index=False), rate=1, label_column="pose"
    )
    assert (recording.target.tolist(), recording.channels) == (labels, 1)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows of numbers"),
        (bytes(range(256)), "not text"),
        (CLEAN + "1,oops,3\n" + ROWS, "line 62: 'oops'"),
        ("1,oops,3\n" + ROWS, "line 1: 'oops'"),
        (re.sub(r"-([\d.]+)", r"(\1)", CLEAN), "is not a number"),
        ("a,b\n1,oops\n" + "1,2\n3,1\n" * 30, "line 2: 'oops'"),
        ("a,b,c\n#DIV/0!,2,3\n" + ROWS, "line 2: '#DIV/0!'"),
        ("a;b\n" + "998;3\n1,018;5\n" * 30, "line 3: 1.018.*thousands"),
        ("a;b\n" + ("0;3\n" * 9 + "1,018;5\n" * 9 + "587;4\n") * 6, "line 11: 1.018.*thousands"),
        (CLEAN + "1,2,3,4\n" + ROWS, "line 62: 4 values"),
    ],
    ids=range(11),
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, content, words):
    with pytest.raises(EmgdlError, match=rf"file\.csv.*{words}"):
        read(tmp_path, content, rate=100)


def test_a_guessed_code_page_is_reported(tmp_path):
    recording = read(tmp_path, ("Größe,b,c\n" + ROWS).encode("cp1252"), rate=100)
    assert recording.channel_names[0] == "Größe" and "Windows-1252" in recording.warnings[0]


def test_thousands_that_could_be_decimals_are_pointed_out(tmp_path):
    recording = read(tmp_path, "511\t506\t1,018\n508\t507\t1,017\n" * 30, rate=100)
    assert any("1.018" in note and "thousands" in note for note in recording.warnings)
