import json
import shlex
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xlwt
from support import QUICK, feature_frame

import emgdl
from emgdl.deploy.archive import packed
from emgdl.io.feature_rows import read_feature_rows

FEATURES = ["rms", "mav", "zc", "wl"]
CLASSES = ["healthy", "myopathy", "neuropathy"]


def write_xls(frame, path):
    logs = xlwt.Workbook()
    sheet = logs.add_sheet("features")
    for row, cells in enumerate([list(frame), *frame.to_numpy(object).tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    logs.save(path)


def codes(frame):
    return frame.diagnosis.map(CLASSES.index).to_numpy() + 1.0


def matlab(variables):
    return lambda frame, path: scipy.io.savemat(path, variables(frame[FEATURES].to_numpy(), frame))


SAVED_AS = {
    "plain.csv": lambda frame, path: frame.to_csv(path, index=False),
    "row-numbers.csv": lambda frame, path: frame.to_csv(path),
    "class-first.csv": lambda frame, path: frame[["diagnosis", *FEATURES]].to_csv(path, index=False),
    "other-name.csv": lambda frame, path: frame.rename(columns={"diagnosis": "Befund"}).to_csv(path, index=False),
    "german.csv": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=",", encoding="utf-16"),
    "book.xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "book.xls": write_xls,
    "words.mat": matlab(lambda x, frame: {"X": x, "labels": frame.diagnosis.to_numpy(object)}),
    "coded-bare.csv": lambda frame, path: np.savetxt(path, np.c_[frame[FEATURES], codes(frame)], delimiter=","),
    "coded-matrix.mat": matlab(lambda x, frame: {"train": np.c_[x, codes(frame)]}),
    "coded-x-y.mat": matlab(lambda x, frame: {"X": x, "y": codes(frame)}),
    "coded-toolbox.mat": matlab(lambda x, frame: {"inputs": x.T, "targets": np.eye(3)[codes(frame).astype(int) - 1].T}),
}


@pytest.fixture
def tables(tmp_path):
    feature_frame(seed=1).to_csv(tmp_path / "train.csv", index=False)
    feature_frame(each=10, seed=2).to_csv(tmp_path / "test.csv", index=False)
    return {"train_table": "train.csv", "test_table": "test.csv"}


@pytest.mark.parametrize("name", SAVED_AS)
def test_a_table_is_the_same_however_it_was_saved(name, tmp_path):
    frame = feature_frame()
    SAVED_AS[name](frame, tmp_path / name)
    rows = read_feature_rows(tmp_path / name, {"name": "auto"})
    np.testing.assert_allclose(rows.values, frame[FEATURES], rtol=1e-6)
    expected = [f"{code:g}" for code in codes(frame)] if name.startswith("coded") else list(frame.diagnosis)
    assert list(rows.labels) == expected


def test_a_matrix_may_have_more_features_than_rows(tmp_path):
    x = np.random.default_rng(0).normal(size=(12, 129))
    scipy.io.savemat(tmp_path / "wide.mat", {"X": x, "y": np.arange(12) % 3})
    np.testing.assert_allclose(read_feature_rows(tmp_path / "wide.mat", {"name": "auto"}).values, x, rtol=1e-6)


@pytest.mark.parametrize("recipe", ["default", "lda", "ar-mlp", "psd-wnn", "features17-bayes", "needle", "forest"])
def test_recipes_learn_from_tables_and_their_models_predict_the_same(recipe, tables):
    run = emgdl.evaluate(recipe=recipe, out="run", **tables)
    assert run.scores["none"]["accuracy"] > 0.85
    scored, again = pd.read_csv("run/predictions.csv"), emgdl.predict("run/fold-0/model", "test.csv")
    assert list(again.row) == list(range(1, 31))
    assert list(again.predicted) == list(scored.predicted)


def test_the_command_line_takes_tables_with_a_grouping_and_a_normalisation(cli, tables, tmp_path):
    flags = ["--train-table", "train.csv", "--test-table", "test.csv", "--recipe", "ar-mlp", "--out", "run"]
    ran = cli("evaluate", *flags, "--classes", "healthy,abnormal=myopathy+neuropathy", "--scaling.name=range")
    assert ran.status == 0, ran.err
    assert "subjects unknown" in ran.out and "most often taken for" in ran.out and "no medical device" in ran.out
    results = json.loads((tmp_path / "run/results.json").read_text())
    assert np.sum(results["scores"]["none"]["confusion"], 1).tolist() == [10, 20]
    assert emgdl.load("run/fold-0/model").recipe.scaling["name"] == "range"
    assert "Majority voting" not in (tmp_path / "run/report.html").read_text()
    assert "ar-mlp on train, train-test" in cli("status", "run").out
    assert cli(*shlex.split(results["command"])[1:], "--print-config").status == 0


def test_nothing_of_the_test_table_shapes_the_model(tables, tmp_path):
    first = emgdl.evaluate(out="first", overrides=QUICK, **tables)
    other = feature_frame(each=4, seed=3)
    other[FEATURES] *= 50
    other.to_csv("test.csv", index=False)
    second = emgdl.evaluate(out="second", overrides=QUICK, **tables)
    weights = [(run.folder / "fold-0/model/model.safetensors").read_bytes() for run in (first, second)]
    assert weights[0] == weights[1]


def test_a_row_in_both_tables_is_not_trained_on(tables, tmp_path):
    pd.concat([pd.read_csv("test.csv"), pd.read_csv("train.csv")[:2]]).to_csv("test.csv", index=False)
    with pytest.warns(emgdl.EmgdlWarning, match="Dropped 2 rows"):
        run = emgdl.evaluate(recipe="lda", **tables)
    assert run.results["data"]["dropped"] == {"train#1": "a copy of test#31", "train#2": "a copy of test#32"}


def test_counts_that_are_alike_by_chance_are_no_copies(tables):
    for name in tables.values():
        pd.read_csv(name)[["zc", "diagnosis"]].eval("zc = zc // 10").to_csv(name, index=False)
    assert emgdl.evaluate(recipe="lda", **tables).results["data"]["dropped"] == {}


def test_features_are_matched_by_name_and_incomplete_rows_are_dropped(tables):
    plain = emgdl.evaluate(recipe="lda", out="plain", **tables).scores["none"]["confusion"]
    test = pd.read_csv("test.csv")
    pd.concat([test, test[:1].assign(rms=np.nan), test[:1].assign(diagnosis="", wl=1.0)]).iloc[:, ::-1].to_csv(
        "test.csv"
    )
    run = emgdl.evaluate(recipe="lda", out="turned", **tables)
    assert run.scores["none"]["confusion"] == plain
    assert run.results["data"]["dropped"] == {"test#31": "with a missing value", "test#32": "without a class"}


def test_a_column_of_patients_gives_folds_by_patient():
    frame = feature_frame()
    frame.assign(patient=frame.diagnosis.str[0] + (frame.index % 3).astype(str)).to_csv("all.csv", index=False)
    run = emgdl.evaluate(recipe="lda", train_table="all.csv")
    assert (run.scores["none"]["diagnosis"]["patients"]["count"], run.results["caveats"]) == (9, [])
    mixed = emgdl.evaluate(recipe="lda", protocol="holdout-kfold", train_table="all.csv")
    assert mixed.results["caveats"] == ["the same patients on both sides"]


def test_a_saved_model_scores_and_predicts_other_tables(cli, tables):
    assert cli("train", "--train-table", "train.csv", "--recipe", "lda", "--out", "model").status == 0
    assert emgdl.evaluate(from_model="model", test_table="test.csv").scores["none"]["accuracy"] > 0.85
    test = pd.read_csv("test.csv")
    test[FEATURES[::-1]].to_csv("unlabelled.csv", index=False)
    ran = cli("predict", "model", "unlabelled.csv", "--plot", "rows.png")
    assert ran.out == cli("predict", "model", "test.csv").out
    assert ran.out.startswith("row,predicted,confidence\n1,healthy")
    test[FEATURES[1:]].to_csv("short.csv", index=False)
    cli("predict", "model", "short.csv").refused("short.csv", "lacks the features rms")
    cli("stream", "model").refused("tables of features")
    cli("calibrate", "model", "test.csv", "--out", "other").refused("tables of features")
    cli("evaluate", "--from", "model").refused("--test-table")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "needs at least two subjects"),
        (["--test-table", "train.csv"], "no usable row"),
        (["--test-table", "absent.csv"], "does not exist"),
        (["--test-table", "test.csv", "--label-column", "kind"], "no column 'kind'"),
        (["--test-table", "test.csv", "--calibration", "unlabelled"], "Leave out --calibration"),
        (["--test-table", "test.csv", "--window-ms", "100"], "about signals"),
        (["--test-table", "test.csv", "--data", "myo"], "--data is not about tables"),
        (["--test-table", "test.csv", "--classes", "healthy,als"], "als"),
        (["--test-table", "test.csv", "--from", "myo-7"], "takes signals"),
    ],
)
def test_what_does_not_suit_tables_is_refused(cli, tables, flags, words):
    cli("evaluate", "--train-table", "train.csv", *flags).refused(words)


def test_a_table_without_classes_or_with_a_word_among_its_numbers_is_refused(cli, tables):
    frame = pd.read_csv("train.csv")
    frame[FEATURES].to_csv("bare.csv", index=False)
    cli("train", "--train-table", "bare.csv", "--out", "model").refused("bare.csv", "--label-column")
    frame.astype(object).mask((frame.index == 70)[:, None] & (frame.columns == "mav"), "oops").to_csv("word.csv")
    cli("train", "--train-table", "word.csv", "--out", "model").refused("word.csv", "line 72", "oops")


def test_a_zipped_model_opens_and_nothing_else_comes_out_of_it(tables, tmp_path):
    emgdl.train(recipe="lda", train_table="train.csv", out="model")
    with zipfile.ZipFile(path := packed(tmp_path / "model"), "a") as archive:
        archive.writestr("../escaped.txt", "")
    assert emgdl.predict(path, "test.csv").equals(emgdl.predict("model", "test.csv"))
    assert not list(tmp_path.parent.rglob("escaped.txt"))
    zipfile.ZipFile("empty.zip", "w").close()
    with pytest.raises(emgdl.EmgdlError, match="not a saved model"):
        emgdl.load("empty.zip")
