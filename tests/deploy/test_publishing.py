"""The real clients: the Hub's against a stand-in on loopback, and that of W&B offline."""

import json
import shutil
import threading
from pathlib import Path

import pytest
from hub_stand_in import TOKEN, Hub
from support import FOLDER, QUICK, same_weights
from wandb_files import records_in

import emgdl
from emgdl import EmgdlError

pytestmark = pytest.mark.filterwarnings("ignore:The card states no score")


@pytest.fixture
def hub(tmp_path, monkeypatch):
    from huggingface_hub import constants

    with Hub() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        # The client reads its environment once, when it is imported.
        for name, value in {
            "ENDPOINT": server.url,
            "HUGGINGFACE_CO_URL_TEMPLATE": server.url + "/{repo_id}/resolve/{revision}/{filename}",
            "HF_HUB_CACHE": str(tmp_path / "hub-cache"),
            "HF_TOKEN_PATH": str(tmp_path / "token"),
            "HF_HUB_DISABLE_XET": True,
            "HF_HUB_DISABLE_TELEMETRY": True,
            "HF_HUB_OFFLINE": False,
        }.items():
            monkeypatch.setattr(constants, name, value)
        monkeypatch.setenv("HF_TOKEN", TOKEN)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def baseline(cohort, tmp_path_factory):
    """A model, and a run of its recipe on its data."""
    folder = tmp_path_factory.mktemp("published")
    emgdl.train(cohort, "lda", out=folder / "grip", **FOLDER)
    return folder / "grip", emgdl.evaluate(cohort, "lda", out=folder / "run", **FOLDER)


def test_a_published_model_comes_back_at_each_revision(hub, cli, baseline, saved_model):
    model, run = baseline
    ran = cli("publish", model, "--run", run.folder, "--license", "cc-by-4.0", "--note", "Worn on the left arm.")
    first = ran.out.split("Published: ")[1].strip()
    assert first.startswith("hf://lab/grip@")
    (files,) = hub.repositories["lab/grip"]["commits"].values()
    card = files["README.md"].decode()
    assert set(files) == {"README.md", "config.json", "model.safetensors"}
    assert f"accuracy {100 * run.scores['none']['accuracy']:.1f} %" in card
    assert all(words in card for words in ("license: cc-by-4.0", "left arm", "emgdl predict hf://lab/grip "))
    emgdl.publish(saved_model, "hf://lab/grip")
    assert same_weights(emgdl.load(first), emgdl.load(model))
    assert same_weights(emgdl.load("hf://lab/grip"), emgdl.load(saved_model))


def test_no_path_token_or_stray_file_leaves(hub, baseline, tmp_path, cohort):
    model = shutil.copytree(baseline[0], tmp_path / "mine")
    shutil.copy(next(cohort.rglob("*.csv")), model / "recording.csv")
    notes = [f"From {cohort} with {TOKEN}", r"and C:\Users\me\emg, or ~/emg; see https://example.org/a/b, 1/2 and mV/s"]
    emgdl.publish(model, "hf://lab/mine", run=baseline[1].folder, notes=notes)
    (files,) = hub.repositories["lab/mine"]["commits"].values()
    sent = b"".join([*files.values(), *hub.bodies])
    for secret in (str(cohort.parent), TOKEN, "Users", "~/emg", "R_1_C_"):
        assert secret.encode() not in sent
    assert "recording.csv" not in files and b"https://example.org/a/b, 1/2 and mV/s" in files["README.md"]


def test_a_dry_run_shows_the_card_and_sends_nothing(hub, cli, baseline, monkeypatch):
    monkeypatch.delenv("HF_TOKEN")
    out = cli("publish", baseline[0], "--run", baseline[1].folder, "--dry-run").out
    assert "| the recipe |" in out and "model.safetensors" in out and not hub.bodies
    cli("publish", baseline[0]).refused("token")


def test_scores_come_from_this_model_or_its_recipe_alone(cli, baseline, saved_model, cohort):
    cli("publish", saved_model, "--run", baseline[1].folder, "--dry-run").refused("not about this model")
    run = emgdl.evaluate(cohort, from_model=saved_model, protocol="cross-session", subjects="S4", **FOLDER)
    assert "| this model |" in emgdl.publish(saved_model, run=run.folder, dry_run=True).card
    cli("publish", baseline[0], "--run", run.folder, "--dry-run").refused("another model")


def test_a_leaking_score_says_so_on_the_card(baseline, cohort):
    run = emgdl.evaluate(cohort, "lda", "random-windows", **FOLDER)
    assert "leaks on purpose" in emgdl.publish(baseline[0], run=run.folder, dry_run=True).card


def test_a_model_that_keeps_raw_windows_is_not_published(cohort):
    model = emgdl.train(cohort, "knn", subjects="S1", overrides={"representation.name": "raw"}, **FOLDER)
    with pytest.raises(EmgdlError, match="recordings would be published"):
        emgdl.publish(model, dry_run=True)


def test_what_the_hub_refuses_gets_one_message(hub, cli, baseline, monkeypatch):
    model = baseline[0]
    cli("publish", model, "--to", "lab/grip").refused("hf://owner/name")
    cli("publish", model, "--to", "hf://other/grip").refused("no rights")
    cli("publish", model, "--license", "my own").refused("did not take", "Invalid metadata", "--license")
    cli("publish", model, "--private").refused("is public")
    assert not hub.repositories["lab/grip"]["commits"]
    assert cli("publish", model, "--to", "hf://lab/secret", "--private").status == 0
    cli("export", "hf://lab/secret@v9").refused("cannot be fetched", "revision")
    monkeypatch.setenv("HF_TOKEN", "hf_wrong")
    cli("export", "hf://lab/secret").refused("hf auth login")


def test_a_calibrated_model_in_memory_is_published_whole(hub, cohort):
    model = emgdl.train(cohort, subjects="S1", overrides=QUICK, **FOLDER)
    model = emgdl.calibrate(model, data=cohort, subjects="S2", classes="rest,pinch", **FOLDER)
    fetched = emgdl.load(emgdl.publish(model, "hf://lab/two").address)
    assert same_weights(fetched, model) and fetched.classes == ["rest", "pinch"]


def test_a_wandb_artifact_holds_the_three_files_and_no_path(baseline, tmp_path):
    assert emgdl.publish(baseline[0], "wandb://study/grip", run=baseline[1].folder).sent
    records = list(records_in(next(Path().glob("wandb/offline-run-*/*.wandb"))))
    (artifact,) = [record.artifact for record in records if record.HasField("artifact")]
    files = {entry.path: Path(entry.local_path) for entry in artifact.manifest.contents}
    assert (artifact.name, artifact.type, len(files)) == ("grip", "model", 3)
    assert json.loads(files["config.json"].read_text())["origin"]["scores"][0]["protocol"] == "loso"
    # An artifact's record says where the client finds the files to upload; the other records are uploaded themselves.
    others = "".join(str(record) for record in records if not record.HasField("artifact"))
    assert str(tmp_path.parent) not in others
