"""Against a real Slurm, on loopback and without accounting."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from processes import NETWORK, baseline, evaluation, flags_of, predictions, states, wait_until
from support import FLAGS, FOLDER, REPOSITORY

import emgdl
from emgdl.core.files import read_yaml, shipped

RUN = Path("run")


def ask(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def jobs():
    return [job["id"] for job in json.loads((RUN / "logs/slurm.json").read_text()).values()]


def here(cohort, overrides):
    return predictions(emgdl.evaluate(cohort, "lda", folds=[0, 1], overrides=overrides, **FOLDER).folder)


@pytest.fixture
def held(slurm, tmp_path):
    """A profile whose jobs wait until they are released."""
    (tmp_path / "held.yaml").write_text("cpus_per_task: 1\ntime: 30\nadditional_parameters: {hold: true}")
    return tmp_path / "held.yaml"


def test_the_profiles_name_no_site():
    assert list(shipped("slurm")) == ["cpu", "gpu"]
    assert not any({"partition", "account", "qos"} & read_yaml(path).keys() for path in shipped("slurm").values())


def test_the_folds_go_as_one_array_and_give_what_this_machine_gives(slurm, cohort, cli):
    ran = cli(*baseline(cohort, "--folds", "0,1", "--slurm", "cpu", "--out", "a run"))
    assert ran.status == 0 and "mean over subjects" in ran.out, ran.err
    Path("a run").rename(RUN)
    assert [job.partition("_")[2] for job in jobs()] == ["0", "1"] and len({job.split("_")[0] for job in jobs()}) == 1
    assert predictions(RUN) == here(cohort, {}) and (RUN / "report.html").exists()


def test_a_detached_run_through_a_cancel_and_a_requeue(held, cohort, cli, monkeypatch, tmp_path):
    monkeypatch.setenv("EMGDL_CHECKPOINT_SECONDS", "0")
    longer = {"training.steps": 500}
    command = evaluation(cohort, "--folds", "0,1", "--slurm", held, "--detach", "--out", RUN, **longer)
    assert "2 waiting" in cli(*command).out
    first, second = jobs()
    assert cli(*command).status == 0 and jobs() == [first, second]
    cli(*command, "--seed", 1).refused("seed: 0 -> 1")

    ask("scancel", second)
    assert states(RUN) == ["waiting", "failed"] and second in emgdl.status(RUN).folds[1]["note"]
    ask("scontrol", "release", first)
    wait_until(lambda: any(RUN.glob("checkpoints/fold-0/*.ckpt")))
    ask("scancel", "--signal=STOP", first)
    assert states(RUN) == ["running", "failed"]
    ask("scontrol", "requeue", first)
    wait_until(lambda: states(RUN)[0] == "waiting")
    ask("scontrol", "update", f"JobId={first}", "StartTime=now")

    assert cli(*command).status == 0 and jobs()[0] == first and jobs()[1] != second
    ask("scontrol", "release", jobs()[1])
    wait_until(lambda: (RUN / "fold-0").exists() and (RUN / "fold-1").exists())
    assert not (RUN / "results.json").exists()
    monkeypatch.chdir("/")
    assert "mean over subjects" in cli("status", tmp_path / RUN).out
    monkeypatch.chdir(tmp_path)
    assert "going on from the checkpoint" in (RUN / "logs/fold-0.log").read_text()
    assert predictions(RUN) == here(cohort, NETWORK | longer) and (RUN / "report.html").exists()


WAITS = """
import os, pathlib, time, lightning

class Waits(lightning.Callback):
    def on_train_batch_start(self, trainer, *_):
        if trainer.current_epoch == 2 and "SLURM_RESTART_COUNT" not in os.environ:
            pathlib.Path("waits").write_text(str(trainer.world_size))
            time.sleep(600)
"""


@pytest.mark.parametrize("tasks", [1, 2])
def test_a_job_at_its_time_limit_is_requeued_and_goes_on(slurm, cohort, cli, monkeypatch, tmp_path, tasks):
    Path("waiting.py").write_text(WAITS)
    Path("site.yaml").write_text(f"time: 10\nntasks_per_node: {tasks}\nteardown: [touch torn-down]")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("EMGDL_CHECKPOINT_SECONDS", "0")
    more = {"training.devices": tasks, "training.steps": 4, "trainer.callbacks": "[waiting.Waits]"}
    flags = "--folds", 0, "--device", "cpu", "--slurm", "site.yaml", "--detach", "--out", RUN
    assert cli(*evaluation(cohort, *flags, **more)).status == 0
    wait_until(lambda: Path("waits").exists() or states(RUN) == ["failed"])
    assert states(RUN) == ["running"]
    # The limit is set only now, so that a slow start cannot use it up.
    ask("scontrol", "update", f"JobId={jobs()[0]}", "TimeLimit=2")
    wait_until(lambda: states(RUN) != ["running"])
    assert states(RUN) == ["waiting"] and Path("waits").read_text() == str(tasks)
    ask("scontrol", "update", f"JobId={jobs()[0]}", "TimeLimit=10", "StartTime=now")
    wait_until(lambda: jobs()[0] not in ask("squeue", "-hro%i"))
    log = (RUN / "logs/fold-0.log").read_text()
    assert states(RUN) == ["done"] and "going on from the checkpoint" in log and Path("torn-down").exists()
    assert [row["step"] for row in emgdl.status(RUN).run.results["folds"][0]["curves"]] == [1, 2, 3, 4]


def test_a_job_of_the_gpu_profile_is_given_a_gpu_and_the_doctor_looks_at_it(slurm, cli):
    if "gpu" not in ask("sinfo", "-ho%G"):
        pytest.skip("this Slurm declares no GPU; that of .ci/with-slurm does")
    Path("site.yaml").write_text(json.dumps(read_yaml(shipped("slurm")["gpu"]) | {"cpus_per_task": 1, "mem": "2G"}))
    checkup = emgdl.doctor(slurm="site.yaml", recipes="lda")
    assert checkup.passed and checkup.machine["CUDA_VISIBLE_DEVICES"] == "0" and not any(Path("runs").iterdir())


def test_a_job_that_dies_before_its_fold_is_named_with_its_log(slurm, cohort, cli, tmp_path):
    (tmp_path / "site.yaml").write_text("setup: ['echo error: no such module; exit 1']")
    ran = cli(*evaluation(cohort, "--folds", "0,1", "--slurm", "site.yaml", "--out", RUN))
    assert ran.status == 2 and "2 of 2 folds failed" in ran.err and "no such module" in ran.err
    assert all("no such module" in fold["log"].read_text() for fold in emgdl.status(RUN).folds)


def test_what_slurm_refuses_is_one_message(slurm, cohort, cli):
    Path("site.yaml").write_text("gres: fpga:1")
    cli(*evaluation(cohort, "--slurm", "site.yaml", "--out", RUN)).refused(
        "Slurm refused", "site.yaml", "generic resource"
    )
    assert states(RUN) == ["waiting"] * 4


def test_the_trials_of_a_sweep_go_as_one_array(slurm, cohort, cli, tmp_path):
    (tmp_path / "site.yaml").write_text("array_size: 2")
    (tmp_path / "s.yaml").write_text("recipe: lda\nspace: {model.shrinkage: [0.0, 0.5, 0.9]}")
    command = ["sweep", "s.yaml", "--data", cohort, *FLAGS, "--folds", "0,1"]
    ran = cli(*command, "--slurm", "site.yaml", "--out", RUN)
    assert ran.status == 0 and cli(*command, "--out", "here").status == 0, ran.err
    assert len(jobs()) == 6 and len(set(jobs())) == 2 and len({job.split("_")[0] for job in jobs()}) == 1
    assert predictions(RUN) == predictions(Path("here"))


@pytest.mark.parametrize(
    ("script", "shape", "more"),
    [
        ("one-node", [], ["--folds", "0"]),
        (
            "multi-node",
            ["--nodes=1", "--gres=none"],
            ["--folds", "0", "--training.accelerator=cpu", *flags_of(NETWORK)],
        ),
    ],
)
def test_the_batch_scripts(slurm, cohort, tmp_path, monkeypatch, script, shape, more):
    (tmp_path / "emgdl").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m emgdl "$@"\n')
    (tmp_path / "emgdl").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    options = ["--parsable", "--cpus-per-task=1", "--mem-per-cpu=1G", "--output=job.out", *shape]
    arguments = map(str, baseline(cohort, "--out", RUN, *more))
    job = ask("sbatch", *options, REPOSITORY / "slurm" / f"{script}.sbatch", *arguments).strip()
    steps = set()
    wait_until(lambda: steps.update(ask("squeue", "-hs", "-o%i").split()) or job not in ask("squeue", "-ho%i").split())
    assert (RUN / "report.html").exists(), Path("job.out").read_text()
    assert (f"{job}.0" in steps) == (script == "multi-node")


def test_a_pretraining_is_a_job_whose_folder_ends_as_a_model(slurm, cohort, cli):
    short = ["--subjects", "S1", "--objective", "labels,vicreg", "--training.steps=4", "--atlas=null"]
    ran = cli("pretrain", "--data", cohort, *FLAGS, *short, "--slurm", "cpu", "--out", RUN)
    assert ran.status == 0 and len(jobs()) == 1, ran.err
    assert len(emgdl.load(RUN).classes) == 6 and states(RUN) == ["done"]
