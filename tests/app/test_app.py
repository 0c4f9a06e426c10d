"""The flows in a real Chromium. Screenshots stay in each test's temporary folder."""

import http.client
import os
import re
import shlex
import socket
import subprocess
import sys
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from support import PATIENTS, RATE, feature_frame

import emgdl

WAIT_MS = 180_000
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]


@dataclass
class App:
    port: int
    home: Path

    def get(self, path, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port)
        connection.request("GET", path, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read()


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    home = tmp_path_factory.mktemp("app")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "emgdl", "app", "--no-browser", "--port", str(port)]
    loose = os.environ | {"GRADIO_ALLOWED_PATHS": str(home), "GRADIO_SERVER_NAME": "127.0.0.2"}
    with subprocess.Popen(command, cwd=home, env=loose, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == f"emgdl is at http://127.0.0.1:{port}/\n"
            yield App(port, home)
        finally:
            process.terminate()
    assert process.returncode == 0


@pytest.fixture
def page(chromium, app):
    expect.set_options(timeout=WAIT_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        page, address = browser.new_page(viewport={"width": 1400, "height": 1000}), f"http://127.0.0.1:{app.port}/"
        page.set_default_timeout(WAIT_MS)
        elsewhere = []
        page.route(
            lambda url: not url.startswith(address), lambda route: (elsewhere.append(route.request.url), route.abort())
        )
        page.goto(address)
        yield page
        page.screenshot(path="screenshot.png", full_page=True)
        browser.close()
    assert elsewhere == []


def tab(page, name):
    page.get_by_role("tab", name=name).click()
    panel = page.get_by_role("tabpanel").filter(visible=True)
    expect(
        panel.get_by_role("button", name={"Look": "Open", "Evaluate": "Start", "Live": "Connect"}.get(name, "Run the"))
    ).to_be_visible()
    return panel


def field(panel, label):
    return panel.get_by_label(label).filter(visible=True)


def choose(panel, label, option):
    panel.get_by_label(label, exact=True).click()
    panel.get_by_role("option", name=option, exact=True).click()


def upload(panel, label, *paths):
    block = panel.locator(".block").filter(has_text=label, visible=True).last
    block.locator("input[type=file]").set_input_files(paths)
    expect(block.locator(".file-preview")).to_be_visible()


def press(panel, name):
    panel.get_by_role("button", name=name, exact=True).click()


def download(page, name):
    with page.expect_download() as started:
        page.get_by_text(name, exact=True).filter(visible=True).click()
    started.value.save_as(path := Path(started.value.suggested_filename).absolute())
    return path


def expect_picture(panel):
    expect(picture := panel.locator("img[src*='plot.png']")).to_be_visible()
    assert picture.evaluate("async image => { await image.decode(); return image.naturalWidth }") > 1000


def commands(panel):
    return [shlex.split(line)[1:] for line in panel.locator("pre.commands").inner_text().splitlines()]


def test_look_refuses_as_the_command_line_does_and_then_draws_the_recording(page, app, cohort, cli):
    look, file = tab(page, "Look"), Path("flat.csv").absolute()
    signal = pd.read_csv(next(cohort.rglob("*.csv")), header=None).add_prefix("<b>emg")
    signal.assign(emg_flat=0).to_csv(file, index=False)
    upload(look, "Recording", file)
    press(look, "Open")
    expect(look.get_by_role("alert")).to_contain_text("flat.csv does not state its sampling rate")
    with chdir(app.home):
        assert cli(*commands(look)[0]).err == f"emgdl: error: {look.get_by_role('alert').inner_text()}\n"
    field(look, "Rate, Hz").fill(str(RATE))
    press(look, "Open")
    expect_picture(look)
    expect(look).to_contain_text(f"500 samples at {RATE} Hz")
    expect(look).to_contain_text("<b>emg0, <b>emg1")
    expect(look).to_contain_text(re.compile("Warning: .*emg_flat"))
    expect(look.get_by_role("alert")).to_have_count(0)


def test_tables_are_evaluated_and_the_downloaded_model_predicts(page, app, cli):
    feature_frame(seed=1).to_excel("train.xlsx", index=False)
    feature_frame(each=10, seed=2).to_csv("test.csv", index=False)
    evaluate = tab(page, "Evaluate")
    evaluate.get_by_label("feature tables").check()
    upload(evaluate, "Training table", "train.xlsx")
    upload(evaluate, "Test table", "test.csv")
    choose(evaluate, "Grouping", "healthy or abnormal")
    choose(evaluate, "Normalisation", "to the range -1 to 1")
    choose(evaluate, "Recipe", "psd-wnn (wavelet network)")
    press(evaluate, "Start")
    archive = download(page, "Download the model")
    model = emgdl.load(archive)
    assert (model.classes, model.recipe.scaling["low"]) == (["healthy", "abnormal"], -1)
    assert (model.recipe.model["activation"], model.origin.data["recordings"] <= 120) == ("morlet", True)
    expect(evaluate.frame_locator("iframe").get_by_role("heading", level=1)).to_contain_text("psd-wnn on train")
    shown = evaluate.get_by_role("row").filter(has_text=re.compile(r"^abnormal")).inner_text().split()
    with chdir(app.home):
        again = cli(*commands(evaluate)[0], "--out", "again")
    assert shown[1] == "20" and shown in [line.split() for line in again.out.splitlines()]

    predict = tab(page, "Predict")
    choose(predict, "Model", "a downloaded one")
    upload(predict, "zip file", archive)
    upload(predict, "table of features", "test.csv")
    press(predict, "Run the model")
    decisions = pd.read_csv(download(page, "Download the decisions"))
    assert list(decisions.predicted) == list(emgdl.predict(model, "test.csv").predicted)


def test_a_folder_of_patients_is_evaluated_and_its_model_gives_a_verdict(page, patients):
    evaluate = tab(page, "Evaluate")
    evaluate.get_by_label("folder", exact=True).check()
    evaluate.get_by_placeholder("its path on this computer").fill(str(patients))
    field(evaluate, "Pattern of its files").fill(PATIENTS["pattern"])
    field(evaluate, "Rate, Hz").fill(str(PATIENTS["rate"]))
    choose(evaluate, "Recipe", "needle")
    press(evaluate, "Start")
    expect(evaluate.get_by_text("Download the model", exact=True)).to_be_visible()
    expect(evaluate.frame_locator("iframe").locator("body")).to_contain_text("9 of 9")
    predict = tab(page, "Predict")
    expect(predict.get_by_label("Model", exact=True)).to_have_value("the one just trained")
    field(predict, "its path").fill(str(patients / "myopathy/m1/1.csv"))
    press(predict, "Run the model")
    expect(predict).to_contain_text(re.compile(r"Verdict: myopathy, with a confidence of \d+ %"))
    expect(predict).to_contain_text("no medical device")
    expect_picture(predict)


def test_an_evaluation_shows_its_progress_and_is_cancelled_and_the_app_lives_on(page, app, cohort):
    evaluate = tab(page, "Evaluate")
    press(evaluate, "Start")
    expect(evaluate).to_contain_text(re.compile(r"Evaluating: \d+ of \d+ folds"))
    press(evaluate, "Cancel")
    expect(evaluate).to_contain_text("Cancelled.")
    words = commands(evaluate)[0]
    states = [fold["state"] for fold in emgdl.status(app.home / words[words.index("--out") + 1]).folds]
    assert states[0] == "done" and states[-1] != "done" and "running" not in states
    predict = tab(page, "Predict")
    upload(predict, "Recording", next(cohort.rglob("*.csv")))
    field(predict, "Rate, Hz").fill(str(RATE))
    press(predict, "Run the model")
    expect_picture(predict)
    expect(predict).to_contain_text("resampled to the model's 200 Hz")


def test_it_serves_its_own_results_to_this_machine_and_no_other_file(app):
    (own,) = (app.home / "runs/app").iterdir()
    for folder in (own, own.parent, app.home):
        (folder / "note.txt").write_text("a note")
    assert app.get(f"/gradio_api/file={own}/note.txt") == (200, b"a note")
    for path in (own.parent / "note.txt", f"{own}/../note.txt", app.home / "note.txt", "note.txt"):
        assert app.get(f"/gradio_api/file={path}")[0] == 403
    assert app.get("/", Host="another-name.test")[0] == 400
    assert b'"analytics_enabled":false' in app.get("/config")[1]


def test_a_port_in_use_is_refused(app):
    command = [sys.executable, "-m", "emgdl", "app", "--no-browser", "--port", str(app.port)]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (
        2,
        f"emgdl: error: The port {app.port} cannot be used. Give another --port.\n",
    )
    assert not list(Path("runs/app").iterdir())


def test_the_live_view_follows_a_board_until_it_is_stopped(page):
    live = tab(page, "Live")
    press(live, "Connect")
    expect(live.get_by_role("alert")).to_contain_text("Give a source")
    field(live, "Source").fill("brainflow://synthetic")
    field(live, "Channels").fill("1-8")
    press(live, "Connect")
    expect(decision := live.locator(".decision")).to_have_text(re.compile(r"\w+ \(\d+ %\)"))
    assert decision.inner_text().split()[0] in emgdl.load("myo-7").classes
    expect(live.locator(".lane rect").first).to_be_visible()
    expect(clock := live.get_by_text("The last 10 s")).not_to_have_text(clock.inner_text())
    expect(live).to_contain_text("resampled to the model's 200 Hz")
    press(live, "Stop")
    expect(live.get_by_role("status")).to_have_text("Stopped.")
    assert commands(live) == [["stream", "myo-7", "brainflow://synthetic", "--channels", "1-8"]]
