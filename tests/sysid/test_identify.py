import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from support import REPOSITORY
from systems import COLUMN_FLAGS, COLUMNS, RATE, knee, noise, steps, write_run

import emgdl
from emgdl.core.files import read_json, write_json
from emgdl.sysid.dynamics import DYNAMICS
from emgdl.sysid.system import FORMAT_VERSION

ARX = [*COLUMN_FLAGS, "--models", "arx"]
SHORT_MEMORY = {"input_delays": 4, "output_delays": 2}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("knee")
    return [write_run(folder / f"run-{seed}.csv", knee(300, seed)) for seed in (0, 1)]


@pytest.fixture(scope="module")
def found(files, tmp_path_factory):
    return emgdl.identify(*files, **COLUMNS, **SHORT_MEMORY, out=tmp_path_factory.mktemp("identified"))


def test_every_model_is_scored_beside_the_baselines_and_the_true_one_wins(found, files):
    results, traces = read_json(found.folder / "results.json"), pd.read_csv(found.folder / "traces.csv")
    assert results["format_version"] == 1 and list(results["models"]) == list(DYNAMICS)
    assert results["best"] == "hammerstein" and results["models"]["hammerstein"]["free_run_rmse"] < 0.4
    angle = pd.read_csv(files[1])["angle"]
    assert results["baselines"]["last_output_one_step_rmse"] == pytest.approx((angle.diff()[4:] ** 2).mean() ** 0.5)
    for name, own in results["models"].items():
        for kind in ("one_step", "free_run"):
            errors = traces[f"{name}_{kind}"] - angle[4:].to_numpy()
            assert own[f"{kind}_rmse"] == pytest.approx((errors**2).mean() ** 0.5)


def test_the_report_shows_the_traces_and_the_fuzzy_model(found):
    page = found.report.read_text()
    assert page.count("data:image/png") == 7 and "repeating the last output" in page
    assert all(words in page for words in ("search over delays", "Fuzzy sets", "Rules", "surface"))
    assert "hammerstein (best)" in str(found)


@pytest.mark.filterwarnings("ignore:The input leaves")
@pytest.mark.parametrize("name", list(DYNAMICS))
def test_a_loaded_model_repeats_the_free_run_from_the_first_outputs_alone(found, files, name):
    test, model = pd.read_csv(files[1]), emgdl.load_system(found.folder / "models" / name)
    y = model.simulate(test["pulse"], test["angle"][:4])
    np.testing.assert_allclose(y[4:], found.traces[f"{name}_free_run"], atol=1e-8)
    assert model.parameters == found.results["models"][name]["parameters"] and model.rate == pytest.approx(RATE)
    changed = model.simulate(np.where(test.index < 100, test["pulse"], 150), test["angle"][:4])
    assert np.array_equal(changed[:101], y[:101]) and not np.allclose(changed, y)


def test_the_best_model_saves_loads_and_settles_where_the_system_does(found):
    emgdl.load_system(found.folder).save("knee")
    model = emgdl.load_system("knee")
    assert model.name == found.best.name
    assert model.simulate(np.full(200, 200.0), first=3)[[0, -1]] == pytest.approx([3, 15], abs=0.3)
    with pytest.warns(emgdl.EmgdlWarning, match="extrapolates"):
        model.simulate(np.full(20, 400))
    for u, words in ([], "shape"), ([[1, 2]], "shape"), ([150, np.nan], "index 1"), ("high", "other than numbers"):
        with pytest.raises(emgdl.EmgdlError, match=words):
            model.simulate(u)
    with pytest.raises(emgdl.EmgdlError, match="not overwritten"):
        model.save("knee")
    with pytest.raises(emgdl.EmgdlError, match="load_system"):
        emgdl.load("knee")


def test_a_missing_damaged_or_newer_model_is_refused(found, tmp_path):
    folder = shutil.copytree(found.folder / "models" / "arx", tmp_path / "arx")
    with pytest.raises(emgdl.EmgdlError, match="not an identified system"):
        emgdl.load_system(tmp_path)
    (folder / "system.safetensors").write_bytes(b"cut")
    with pytest.raises(emgdl.EmgdlError, match="damaged"):
        emgdl.load_system(folder)
    write_json(folder / "system.json", read_json(folder / "system.json") | {"format_version": 99})
    with pytest.raises(emgdl.EmgdlError, match="Upgrade"):
        emgdl.load_system(folder)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_stored_systems_simulate_as_they_did(version):
    folder = REPOSITORY / "tests" / "fixtures" / f"system-{version}"
    expected = pd.read_csv(folder / "simulated.csv")
    for name in expected.columns[1:]:
        np.testing.assert_allclose(emgdl.load_system(folder / name).simulate(expected["u"]), expected[name], atol=1e-4)


def test_the_test_recording_changes_neither_the_fits_nor_the_choice(found, files, tmp_path):
    other = knee(300, 1)
    other["angle"] = found.models["arx"].simulate(other["pulse"].clip(*found.best.input_range))
    test = write_run(tmp_path / "linear.csv", other)
    again = emgdl.identify(files[0], test, **COLUMNS, **SHORT_MEMORY, models="arx,hammerstein").results
    assert again["models"]["arx"]["free_run_rmse"] < again["models"]["hammerstein"]["free_run_rmse"]
    assert again["best"] == "hammerstein"
    for name, own in again["models"].items():
        assert all(own[key] == found.results["models"][name][key] for key in ("parameters", "validation_rmse"))


def test_a_model_that_diverges_is_reported_and_not_chosen(cli, tmp_path):
    """A controller holds an unstable system, y(k) = 1.5 y(k - 1) + u(k - 1), which runs away without it."""
    wanted, u, y = steps(hold=1), np.zeros(400), noise(400, 1)
    for k in range(399):
        u[k] = wanted[k] - 1.2 * y[k]
        y[k + 1] += 1.5 * y[k] + u[k]
    path = write_run(tmp_path / "held.csv", pd.DataFrame({"pulse": u, "angle": y}))
    ran = cli("identify", path, *ARX, "--rate", RATE, "--out", "out")
    results = read_json(tmp_path / "out/results.json")
    own = results["models"]["arx"]
    assert ran.status == 0 and "'arx' diverged" in ran.out and "none is chosen" in ran.err
    assert own["diverged"] and own["free_run_rmse"] is None and own["one_step_rmse"] < 2 and results["best"] is None
    assert "diverged" in (tmp_path / "out/report.html").read_text()
    with pytest.warns(emgdl.EmgdlWarning, match="diverges"):
        assert np.isnan(emgdl.load_system("out/models/arx").simulate(u[:200])[-1])


def test_without_a_test_file_the_last_third_is_scored_and_no_run_spans_a_gap(tmp_path):
    path = write_run(tmp_path / "gap.csv", knee(630).drop(range(500, 530)))
    with pytest.warns(emgdl.EmgdlWarning, match="gap"):
        found = emgdl.identify(path, **COLUMNS, models=["hammerstein"])
    assert (found.results["train"]["samples"], len(found.traces)) == (400, 200 - 2 * 6)
    assert found.traces.groupby("stretch")["time_s"].first().tolist() == pytest.approx([406 / RATE, 536 / RATE])
    assert found.results["models"]["hammerstein"]["free_run_rmse"] < 0.4


def test_two_rates_are_refused_until_they_are_resampled(cli, files, tmp_path):
    times = np.arange(1500) / 100
    slow = knee(300, 1)
    fast = pd.DataFrame({name: np.interp(times, slow["time_s"], slow[name]) for name in slow}).assign(time_s=times)
    arguments = ["identify", files[0], "--test", write_run(tmp_path / "fast.csv", fast), *ARX, "--out", "out"]
    cli(*arguments).refused("100 Hz", "--resample 20")
    assert cli(*arguments, "--resample", 20).status == 0
    assert read_json(tmp_path / "out/results.json")["test"]["samples"] == 300


def test_names_stay_text_and_the_reported_command_runs_again_in_its_folder_only(cli, tmp_path):
    name = "<b>$a_$ (deg)"
    path = write_run(tmp_path / "odd.csv", knee().rename(columns={"angle": name, "pulse": "pulse (us)"}))
    found = emgdl.identify(path, input="PULSE", output=name, models="arx", out="out")
    assert name not in found.report.read_text() and "&lt;b&gt;$a_$" in found.report.read_text()
    command = shlex.split(found.results["command"])[1:]
    again = cli(*command, "--out", "out")
    assert again.status == 0 and "warning" not in again.err
    cli(*command, "--seed", 1, "--out", "out").refused("seed: 0 -> 1", "not overwritten")
    cli(*command, "--out", ".").refused("other files")
    cli(*command, "--out", path).refused("is a file")
    assert read_json(tmp_path / "out/results.json") == found.results


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        (lambda run: run, ["--input", "width"], ["bad.csv", "no column 'width'", "--input", "pulse"]),
        (lambda run: run, ["--input", "angle"], ["bad.csv", "not two columns"]),
        (lambda run: run, ["--models", "arks"], ["arks", "hammerstein"]),
        (lambda run: run, ["--input-delays", 0], ["--input-delays"]),
        (lambda run: run, ["--resample", 50], ["bad.csv", "lower rate"]),
        (lambda run: run, ["--resample", "nan"], ["--resample"]),
        (lambda run: run, ["--test", "absent.csv"], ["absent.csv", "does not exist"]),
        (lambda run: run, ["--test", "bad.csv"], ["bad.csv", "cannot test"]),
        (lambda run: run.drop(columns="time_s"), [], ["bad.csv", "--rate"]),
        (lambda run: run.assign(pulse=200), [], ["bad.csv", "'pulse' never changes"]),
        (lambda run: run.assign(angle=run["angle"].where(run.index != 49)), [], ["bad.csv", "'angle'", "sample 50"]),
        (lambda run: run[:60], [], ["bad.csv", "longer"]),
        (lambda run: run[:12], [], ["bad.csv", "longer"]),
        (lambda run: run[:4], [], ["bad.csv", "longer"]),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(cli, tmp_path, change, flags, words):
    write_run(tmp_path / "bad.csv", change(knee()))
    cli("identify", "bad.csv", *ARX, *flags, "--out", "out").refused(*words)
    assert not (tmp_path / "out").exists()


def test_a_part_of_the_training_recording_is_no_test(cli, files, tmp_path):
    part = write_run(tmp_path / "part.csv", knee(300)[77:250])
    cli("identify", files[0], "--test", part, *ARX).refused("part.csv", "holds samples of")


def test_the_stimulated_knee(real):
    folder = real("fes-knee")
    results = emgdl.identify(
        folder / "tracking-1.csv",
        folder / "tracking-2.csv",
        input="pulse_width_us",
        output="knee_angle_deg",
        models="takagi-sugeno-tuned,arx,hammerstein",
    ).results
    assert results["baselines"]["last_output_one_step_rmse"] == pytest.approx(0.145, abs=0.001)
    assert results["models"][results["best"]]["free_run_rmse"] < 1.5
    assert results["models"]["arx"]["one_step_rmse"] < 0.05
