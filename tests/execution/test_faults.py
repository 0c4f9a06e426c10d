"""Whatever stops a run, the same command finishes it, with the predictions of a run that was never stopped."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from processes import NETWORK, baseline, evaluation, has_ended, predictions, start, states, wait_until
from support import FOLDER

import emgdl
import emgdl.evaluation.fold_run
from emgdl import EmgdlError
from emgdl.core.files import write_text
from emgdl.core.processes import thread_limits
from emgdl.execution.local import run_here
from emgdl.execution.work import RunLogs, WorkItem
from emgdl.training.module import TaskModule

RUN = Path("run")


@pytest.fixture(scope="module")
def unbroken(cohort, tmp_path_factory):
    return predictions(evaluate(cohort, tmp_path_factory.mktemp("unbroken")).folder)


@pytest.fixture(autouse=True)
def _no_plots(monkeypatch):
    monkeypatch.setattr("emgdl.api.running.write_report", lambda results, path: write_text(path, "report"))


def lda(cohort, out=RUN):
    return predictions(emgdl.evaluate(cohort, "lda", out=out, **FOLDER).folder)


def evaluate(cohort, out=RUN, overrides=None, **arguments):
    return emgdl.evaluate(cohort, "lda", overrides=NETWORK | (overrides or {}), out=out, **FOLDER, **arguments)


def leftovers(folder):
    return [*folder.rglob(".partial-*"), *folder.glob("checkpoints")]


# Each attempt is forked from a process that has paid for the imports, and is killed at a random moment of its work.
KILLER = """
import os, random, signal, sys, time
import emgdl.api.evaluating, emgdl.cli, emgdl.training.launch, emgdl.training.module, torch._dynamo
moments, kills = random.Random(0), 0
while True:
    if not (child := os.fork()):
        os._exit(emgdl.cli.main())
    time.sleep(moments.uniform(0, 0.4 * 1.3**kills))
    os.kill(child, signal.SIGKILL)
    if (status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != -signal.SIGKILL:
        print(kills)
        sys.exit(status)
    kills += 1
    if os.path.exists("run/results.json"):
        assert all(os.path.exists(f"run/fold-{n}") for n in range(4)), "a score of some folds"
"""


def test_sigkill_at_random_moments(cohort, unbroken, tmp_path):
    environment = os.environ | {"EMGDL_CACHE": str(tmp_path / "cache"), "EMGDL_CHECKPOINT_SECONDS": "0"}
    command = [sys.executable, "-c", KILLER, *map(str, evaluation(cohort, "--out", RUN))]
    ended = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert ended.returncode == 0 and "damaged" not in ended.stderr, ended.stderr
    assert int(ended.stdout.split()[-1]) > 2
    assert predictions(RUN) == unbroken
    assert not leftovers(tmp_path) and not leftovers(RUN)


@pytest.mark.parametrize(("sent", "left"), [(signal.SIGINT, "waiting"), (signal.SIGKILL, "failed")])
def test_workers_end_with_their_command(cohort, sent, left):
    # The last two folds hang on opening their logs, which are pipes that nobody reads.
    lda(cohort)
    for fold in RUN.glob("fold-*"):
        shutil.rmtree(fold)
    for name in ("results.json", "predictions.csv", "logs/fold-2.log", "logs/fold-3.log"):
        (RUN / name).unlink()
    pipes = [RUN / "logs/fold-2.log", RUN / "logs/fold-3.log"]
    for pipe in pipes:
        os.mkfifo(pipe)
    process = start(*baseline(cohort, "--out", RUN, "--jobs", 2))
    try:
        wait_until(lambda: states(RUN) == ["done", "done", "running", "running"], process)
        wait_until(lambda: all(RunLogs(RUN).record(f"fold-{index}") for index in (2, 3)), process)
        workers = psutil.Process(process.pid).children()
    finally:
        # A terminal sends Ctrl-C to every process; the system kills one.
        (os.killpg if sent == signal.SIGINT else os.kill)(process.pid, sent)
    out, err = process.communicate()
    assert not out and "Traceback" not in err
    assert sent == signal.SIGKILL or (process.returncode == 130 and "Interrupted" in err)
    wait_until(lambda: all(map(has_ended, workers)))
    assert states(RUN) == ["done", "done", left, left] and not (RUN / "results.json").exists()
    for pipe in pipes:
        pipe.unlink()
    assert lda(cohort) == lda(cohort, "whole")


@pytest.mark.parametrize("overrides", [{}, {"training.patience": 3, "augmentation.gain": {}, "training.mixup": 1.0}])
@pytest.mark.parametrize("damaged", [False, True])
def test_a_fold_goes_on_from_its_checkpoint_or_starts_over(cohort, monkeypatch, overrides, damaged):
    whole = evaluate(cohort, "whole", overrides, folds=[0])
    step, steps = TaskModule.training_step, []

    def counted(self, *arguments):
        steps.append(self.steps_done)
        if len(steps) == 11:
            signal.raise_signal(signal.SIGINT)
        return step(self, *arguments)

    monkeypatch.setattr(TaskModule, "training_step", counted)
    monkeypatch.setenv("EMGDL_CHECKPOINT_SECONDS", "0")
    with pytest.raises(KeyboardInterrupt):
        evaluate(cohort, RUN, overrides, folds=[0])
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if damaged:
        checkpoint = next(RUN.glob("checkpoints/*/*.ckpt"))
        content = bytearray(checkpoint.read_bytes())
        content[len(content) // 2 : len(content) // 2 + 200] = bytes(range(200))
        checkpoint.write_bytes(content)
    resumed = evaluate(cohort, RUN, overrides, folds=[0])
    assert steps[11] == (0 if damaged else 9)
    assert resumed.results["folds"][0]["curves"] == whole.results["folds"][0]["curves"]
    assert predictions(RUN) == predictions(whole.folder) and not leftovers(RUN)


def test_a_failed_fold_is_named_and_the_others_go_on(cohort, unbroken, cli, monkeypatch):
    fit = emgdl.evaluation.fold_run.fit_model
    with monkeypatch.context() as patch:
        patch.setattr(emgdl.evaluation.fold_run, "fit_model", lambda *a: 1 / 0 if a[2].name == "S2" else fit(*a))
        ran = cli(*evaluation(cohort, "--out", RUN))
    assert (ran.status, ran.out) == (2, "") and "1 of 4 folds failed" in ran.err and "fold-1: ZeroDivision" in ran.err
    assert not {"results.json", "predictions.csv", "report.html"} & {path.name for path in RUN.iterdir()}
    assert states(RUN) == ["done", "failed", "done", "done"]
    shown = cli("status", RUN).out
    assert "run/logs/fold-1.log" in shown and "no score" in shown and "mean" not in shown
    assert "Traceback" in (RUN / "logs/fold-1.log").read_text()
    cli("compare", RUN, RUN.absolute().parent).refused("not finished")
    assert predictions(evaluate(cohort).folder) == unbroken


def test_a_killed_worker_fails_its_own_task_alone_and_workers_share_the_cores(tmp_path, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)

    def work(name):
        if name == "b":
            os.kill(os.getpid(), signal.SIGKILL)
        (tmp_path / name).write_text(os.environ["OMP_NUM_THREADS"])

    tasks = [WorkItem(name, lambda name=name: work(name)) for name in "abcd"]
    ended = {task.output: record.state for task, record in run_here(RunLogs(tmp_path), tasks, 2)}
    assert ended == {"a": "done", "b": "failed", "c": "done", "d": "done"}
    assert 2 * int((tmp_path / "d").read_text()) <= max(2, os.cpu_count())


@pytest.mark.parametrize(("cores", "asked", "jobs", "threads"), [(16, "", 3, "5"), (2, "", 8, "1"), (16, "4", 2, "2")])
def test_the_threads_of_all_jobs_fit_the_cores(monkeypatch, cores, asked, jobs, threads):
    monkeypatch.setattr("joblib.cpu_count", lambda **_: cores)
    monkeypatch.setenv("OMP_NUM_THREADS", asked)
    monkeypatch.delenv("SLURM_CPUS_ON_NODE", raising=False)
    assert set(thread_limits(jobs).values()) == {threads}


def test_a_disk_that_fills_at_any_write(cohort, tmp_path, monkeypatch, cli):
    command = evaluation(cohort, "--folds", 0, "--subjects", "S1,S2", **{"training.steps": 2})
    sync, written = os.fsync, []

    def run(name, room):
        def fsync(descriptor):
            written.append(descriptor)
            if len(written) > room:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            sync(descriptor)

        written.clear()
        monkeypatch.setattr(os, "fsync", fsync)
        return cli(*command, "--out", name)

    assert run("warm", 1000).status == run("whole", 1000).status == 0
    for room in range(len(written)):
        ran = run(f"run-{room}", room)
        assert ran.status == 2 and "No space left" in ran.err and not ran.out
        assert not leftovers(tmp_path)
        assert run(f"run-{room}", 1000).status == 0
        assert predictions(tmp_path / f"run-{room}") == predictions(tmp_path / "whole")


def test_a_disk_that_is_really_full(cohort, tmp_path):
    private = ["unshare", "--map-root-user", "--mount"]
    (tmp_path / "disk").mkdir()
    mount = "mount -t tmpfs -o size=120k tmpfs disk"
    if not shutil.which("unshare") or subprocess.run([*private, "sh", "-c", mount], capture_output=True).returncode:
        pytest.skip("this system lets no process mount a small disk of its own")
    command = [sys.executable, "-m", "emgdl", *map(str, baseline(cohort, "--out", "disk/run"))]
    script = f'{mount}; "$@"; status=$?; cp -r disk/run run; exit $status'
    ended = subprocess.run([*private, "sh", "-c", script, "sh", *command], capture_output=True, text=True)
    assert ended.returncode == 2 and "No space left" in ended.stderr and "Traceback" not in ended.stderr
    assert (RUN / "fold-0").exists() and not (RUN / "results.json").exists()
    assert lda(cohort) == lda(cohort, "whole")


@pytest.mark.parametrize("name", ["probabilities.npy", "fold.json", "model/model.safetensors"])
def test_one_changed_digit_in_a_fold_is_noticed(cohort, name):
    whole = predictions(evaluate(cohort, folds=[0]).folder)
    content = bytearray((path := RUN / "fold-0" / name).read_bytes())
    content[content.index(b'"training_s": ') + 17 if name == "fold.json" else -2] ^= 1
    path.write_bytes(content)
    assert states(RUN) == ["failed"]
    with pytest.warns(emgdl.EmgdlWarning, match="fold-0 was damaged"):
        assert predictions(evaluate(cohort, folds=[0]).folder) == whole


def test_a_damaged_cache_is_built_again(cohort, unbroken, tmp_path, monkeypatch):
    monkeypatch.setenv("EMGDL_CACHE", str(tmp_path / "cache"))
    evaluate(cohort, "first", folds=[0])
    cut, garbled, listed, emptied, replaced = sorted(path for path in (tmp_path / "cache").iterdir() if path.is_dir())
    os.truncate(cut / "array.f32", 100)
    with (garbled / "array.f32").open("r+b") as file:
        file.write(b"garbled")
    (listed / "index.json").write_text("7")
    (emptied / "index.json").unlink()
    shutil.rmtree(replaced)
    replaced.write_text("a file")
    with pytest.warns(emgdl.EmgdlWarning, match="was damaged") as heard:
        assert predictions(evaluate(cohort).folder) == unbroken
    assert sum("was damaged" in str(warning.message) for warning in heard) == 5


BUILDER = """
import os, sys, time, numpy as np
from emgdl.data.cache import cached_array
def build(metadata):
    open(f"built-{os.getpid()}", "w").close()
    while len([name for name in os.listdir() if name.startswith("asked")]) < 2:
        time.sleep(0.01)
    for block in range(20):
        time.sleep(0.01)
        yield np.full((1, 3), block)
open(f"asked-{os.getpid()}", "w").close()
print(cached_array("signal", 0, build)[0].sum())
"""


def test_two_jobs_that_need_one_cache_build_it_once(tmp_path):
    environment = os.environ | {"EMGDL_CACHE": str(tmp_path / "cache")}
    jobs = [subprocess.Popen([sys.executable, "-c", BUILDER], env=environment, stdout=subprocess.PIPE) for _ in "ab"]
    assert [float(job.communicate()[0]) for job in jobs] == [570, 570]
    assert len(list(tmp_path.glob("built-*"))) == 1


def test_two_commands_on_one_folder_and_one_cold_cache_train_each_fold_once(cohort, tmp_path):
    both = [start(*baseline(cohort, "--out", RUN), EMGDL_CACHE=str(tmp_path / "cache")) for _ in "ab"]
    outputs = [process.communicate() for process in both]
    assert [process.returncode for process in both] == [0, 0], outputs
    assert [log.read_text().count("started") for log in RUN.glob("logs/*.log")] == [1] * 4
    assert predictions(RUN) == lda(cohort, "alone")


def test_a_refusal_shows_the_difference(own_cohort):
    evaluate(own_cohort, folds=[0])
    with pytest.raises(EmgdlError, match=r"recipe\.model\.hidden: 16 -> 8"):
        evaluate(own_cohort, RUN, {"model.hidden": 8}, folds=[0])
    (own_cohort / "S2/day1/R_1_C_rest.csv").unlink()
    with pytest.raises(EmgdlError, match=r"without S2/day1/R_1_C_rest\.csv"):
        evaluate(own_cohort, folds=[0])
    (RUN / "report.html").unlink()
    with pytest.raises(EmgdlError, match="are not those of run"):
        emgdl.status(RUN)


def test_an_attempt_that_left_nothing_gives_way_to_other_settings(cohort):
    with pytest.raises(EmgdlError, match="fold-0: Training diverged"):
        evaluate(cohort, RUN, {"training.learning_rate": 1e30}, folds=[0])
    assert evaluate(cohort, folds=[0]).scores["none"]["accuracy"] > 1 / 6


def test_bad_requests_are_refused_before_any_work(cli, tmp_path, monkeypatch):
    cli("evaluate", "--detach").refused("--slurm")
    cli("evaluate", "--slurm", "cpu", "--jobs", 2).refused("array_parallelism")
    cli("evaluate", "--slurm", "cpus").refused("Did you mean 'cpu'")
    for text, words in (("partiton: a", "'partition'"), ("time: 4:00:00", "minutes"), ("setup: a", "list")):
        (tmp_path / "site.yaml").write_text(text)
        cli("evaluate", "--slurm", "site.yaml").refused("site.yaml", words)
    monkeypatch.setenv("PATH", "")
    cli("evaluate", "--slurm", "cpu").refused("sbatch", "--jobs")
    monkeypatch.setitem(sys.modules, "submitit", None)
    cli("evaluate", "--slurm", "cpu").refused("emgdl[cluster]")
    cli("status", "nowhere").refused("nowhere does not exist")
    cli("status", tmp_path).refused("config.yaml")
    assert not (tmp_path / "runs").exists()
