import io

import numpy as np
import pandas as pd
import pytest
import writers
from support import RATE, read_csv, session_of
from writers import rows, saved

import emgdl
from emgdl.core.names import as_text


@pytest.fixture
def signal(cohort):
    return read_csv(cohort / "S4/day1/R_1_C_pinch.csv")


@pytest.mark.parametrize("write", [writers.emgworks, writers.matlab_struct, writers.hdf5, writers.xlsx])
def test_a_model_takes_any_format(model, signal, tmp_path, write):
    pd.testing.assert_frame_equal(emgdl.predict(model, write(tmp_path, signal, RATE)), emgdl.predict(model, signal))


def test_channels_and_layout_serve_every_command(cli, saved_model, signal, tmp_path):
    np.vstack([signal[:1], signal]).T.astype("<f8").tofile("x.raw")
    flags = ["x.raw", "--layout", "9,float64", "--channels", "2-9", "--rate", RATE]
    predicted = pd.read_csv(io.StringIO(cli("predict", saved_model, *flags).out))
    np.testing.assert_allclose(predicted.confidence, emgdl.predict(saved_model, signal).confidence)
    assert cli("features", *flags, "--names", "mav").out.startswith("start_s,mav_ch1,")
    assert cli("calibrate", saved_model, *flags, "--out", "mine").status == 0


def test_no_window_spans_a_gap(model, signal, tmp_path):
    times = np.arange(500) / RATE + np.repeat([0, 3, 9], [230, 50, 220])
    path = saved(tmp_path / "x.csv", "time," + ",".join("abcdefgh") + "\n" + rows(times, *signal))
    apart = [emgdl.predict(model, part) for part in (signal[:, :230], signal[:, 280:])]
    table = emgdl.predict(model, path)
    np.testing.assert_allclose(table.start_s, [*apart[0].start_s, *(times[280] + apart[1].start_s)])
    np.testing.assert_allclose(table.confidence, pd.concat(apart).confidence)
    np.testing.assert_allclose(emgdl.feature_table(path, "mav").start_s, table.start_s)


def test_a_model_reads_the_columns_that_it_was_trained_on(cohort, signal, tmp_path):
    for at, (own, label) in enumerate(session_of(cohort, "S1", "day1")):
        saved(tmp_path / f"data/{label}-{at}.csv", rows(*own))
    model = emgdl.train("data", "lda", pattern="{label}-*.csv", rate=RATE, channels="7,2", out="model")
    expected = emgdl.predict(model, signal[[6, 1]])
    for own in (signal, signal[[6, 1]]):
        pd.testing.assert_frame_equal(emgdl.predict("model", saved(tmp_path / "x.csv", rows(*own))), expected)


@pytest.mark.parametrize("name", ["rest", "-1", "+2.5", "a=b", "T-I", "S1/day 1/x.csv#0-9"])
def test_ordinary_names_are_written_as_they_are(name):
    assert as_text(name) == name


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-1+A1", "@SUM(A1)", " =A1"])
def test_a_formula_is_written_as_text(name):
    assert (as_text(name), as_text(f"a;{name}")) == (f"'{name}", f"a;'{name}")


def test_predictions_stay_text_in_a_spreadsheet(cli, tmp_path):
    noise = np.random.default_rng(0).normal(size=2000) * np.repeat([1, 9], 1000)
    saved(tmp_path / "p.csv", "emg,label\n" + rows(noise, np.repeat(["-1", "=A1"], 1000)))
    emgdl.train(".", "lda", pattern="p.csv", label_column="label", rate=RATE, out="model")
    cli("predict", "model", "p.csv", "--out", "out.csv")
    for table in ("out.csv", io.StringIO(cli("predict", "model", "p.csv").out)):
        assert set(pd.read_csv(table).predicted) == {"-1", "'=A1"}
    assert set(emgdl.predict("model", "p.csv").predicted) == {"-1", "=A1"}


def test_no_table_of_a_run_holds_a_formula(cli, tmp_path):
    rng = np.random.default_rng(0)
    for subject in ("=S1", "@S2", "+S3"):
        noise = rng.normal(size=(2, 2400)) * np.tile(np.repeat([1, 9], 400), 3)
        labels = np.tile(np.repeat(["-A1", "=A1"], 400), 3)
        saved(tmp_path / "study" / f"{subject}.csv", "=emg1,@emg2,label\n" + rows(*noise, labels))
    run = emgdl.sweep("channels", "study", pattern="{subject}.csv", label_column="label", rate=RATE, out="run")
    cli("features", "study/=S1.csv", "--rate", RATE, "--names", "mav", "--out", "run/features.csv")
    tables = {path.name: pd.read_csv(path, header=None, dtype=str) for path in run.folder.glob("*.csv")}
    assert tables.keys() == {"predictions.csv", "trials.csv", "features.csv"}
    for table in tables.values():
        assert not any(str(cell).startswith(tuple("=@+-")) for cell in table.to_numpy().ravel())
    assert set(tables["predictions.csv"][2][1:]) == {"'=S1", "'@S2", "'+S3"}
