"""Sends items to Slurm as one job array. It asks only `squeue` and the run's files, so it needs no accounting."""

import io
import os
import shlex
import shutil
import signal
import subprocess
import sys
import uuid
from collections.abc import Sequence
from contextlib import redirect_stderr
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from emgdl.core.errors import EmgdlError, require, unknown
from emgdl.core.extras import import_extra
from emgdl.core.files import DAMAGE, StrPath, find_yaml, read_json, read_yaml, write_json
from emgdl.execution.work import RunLogs, WorkItem

_EMGDL_KEYS = ("description", "array_size")
# The job's name tells it from another with the same number, and `status` must know where its output is.
_RESERVED_KEYS = ("job_name", "stderr_to_stdout", "use_srun")
_ENDED = ("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "TIMEOUT")
_WARNING_S = 90
# Slurm warns a job's steps or its batch script of the time limit, but never what that script runs.
_HANDING_ON = """emgdl_with_signal() {
  "$@" & local child=$! status=0
  trap 'kill -USR2 $child' USR2
  while wait $child; status=$?; kill -0 $child 2>/dev/null; do :; done
  return $status
}"""


@dataclass(frozen=True)
class Profile:
    """`parameters` are those of submitit's SlurmExecutor. With more items than `array_size`, a job takes several."""

    path: Path
    parameters: dict[str, Any]
    array_size: int

    @property
    def has_one_task(self) -> bool:
        """With several tasks, the fold runs in the batch script, and starts them for its training alone."""
        given = self.parameters | self.parameters.get("additional_parameters", {})
        return all(str(given.get(key, 1)) == "1" for key in ("nodes", "ntasks", "ntasks_per_node", "ntasks-per-node"))


@dataclass(frozen=True)
class SlurmJob:
    id: str
    name: str

    def log(self, logs: RunLogs) -> Path:
        return logs.folder / "slurm" / f"{self.id}_0_log.out"


def load_profile(name_or_path: StrPath) -> Profile:
    path = find_yaml(name_or_path, "slurm", "Slurm profile")
    submitit, settings = import_extra("submitit", "cluster", "--slurm"), read_yaml(path)
    known = sorted({*submitit.SlurmExecutor._valid_parameters(), *_EMGDL_KEYS}.difference(_RESERVED_KEYS))
    for key in settings:
        if key not in known:
            raise EmgdlError(f"{path}: {unknown('key', key, known)}")
    for key in ("time", "nodes", "ntasks_per_node", "cpus_per_task", "array_parallelism", "array_size"):
        value = settings.get(key, 1)
        unit = " of minutes" if key == "time" else ""
        require(isinstance(value, int) and value > 0, f"{path}: '{key}' cannot be {value!r}. Give a number{unit}.")
    # YAML reads 4:00:00 as 14400, which would pass for minutes.
    require(
        not any(line.startswith("time:") and line.partition("#")[0].count(":") > 1 for line in _lines(path)),
        f"{path}: 'time' has colons. Give a number of minutes.",
    )
    for key, kind in (("setup", list), ("teardown", list), ("srun_args", list), ("additional_parameters", dict)):
        require(isinstance(settings.get(key, kind()), kind), f"{path}: '{key}' must be a {kind.__name__}.")
    require(
        all(map(shutil.which, ("sbatch", "srun", "squeue"))),
        "--slurm needs sbatch, srun and squeue, which are not all on the PATH. Run this on a cluster's login node, "
        "or use --jobs on this machine.",
    )
    parameters = {key: value for key, value in settings.items() if key not in _EMGDL_KEYS}
    return Profile(path, parameters, settings.get("array_size", 1000))


def submit(logs: RunLogs, items: Sequence[WorkItem], profile: Profile) -> None:
    """An item with needs has no job of its own: the job that meets the last of them goes on with it."""
    submitit = import_extra("submitit", "cluster", "--slurm")
    ready, later = ([item for item in items if logs.is_ready(item) == wanted] for wanted in (True, False))
    count = min(len(ready), profile.array_size)
    if not count:
        return
    shares = [ready[at * len(ready) // count : (at + 1) * len(ready) // count] for at in range(count)]
    name = f"emgdl-{uuid.uuid4().hex[:8]}"
    executor = submitit.SlurmExecutor(logs.folder / "slurm", python=_python(profile))
    executor.update_parameters(**_parameters(profile), job_name=name, stderr_to_stdout=True)
    try:
        with redirect_stderr(io.StringIO()):  # Submitit prints what it also raises.
            submitted = executor.submit_array([_Share(logs, share + _followers(share, later)) for share in shares])
    except (submitit.core.utils.FailedJobError, submitit.core.utils.FailedSubmissionError) as error:
        cause = " ".join(str(error).split())
        raise EmgdlError(f"Slurm refused the jobs ({cause}). Copy {profile.path}, and fit it to the cluster.") from None
    jobs = jobs_of(logs)
    for share, job in zip(shares, submitted, strict=True):
        jobs |= {item.output: SlurmJob(job.job_id, name) for item in share}
    write_json(logs.folder / "slurm.json", {output: asdict(job) for output, job in jobs.items()})


def jobs_of(logs: RunLogs) -> dict[str, SlurmJob]:
    """The latest job of each item that ever had one."""
    try:
        return {output: SlurmJob(**job) for output, job in read_json(logs.folder / "slurm.json").items()}
    except DAMAGE:
        return {}


def forget_jobs(logs: RunLogs, outputs: Sequence[str]) -> None:
    jobs = jobs_of(logs)
    if jobs.keys() & outputs:
        kept = {output: asdict(job) for output, job in jobs.items() if output not in outputs}
        write_json(logs.folder / "slurm.json", kept)


def queue(jobs: Sequence[SlurmJob]) -> dict[SlurmJob, tuple[str, str]] | None:
    """The state and the reason for it of those jobs that have not ended; None if Slurm does not answer."""
    if not jobs:
        return {}
    names = ",".join(sorted({job.name for job in jobs}))
    command = ["squeue", "--noheader", "--array", "--all", f"--name={names}", "--format=%i|%j|%T|%r"]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60, env=_unfiltered())
    except (OSError, subprocess.SubprocessError):
        return None
    rows = [line.strip().split("|") for line in answer.stdout.splitlines()]
    return {SlurmJob(*row[:2]): (row[2], row[3]) for row in rows if len(row) == 4 and row[2] not in _ENDED}


def _unfiltered() -> dict[str, str]:
    """A user's SQUEUE_STATES or SQUEUE_PARTITION would hide jobs, which would then pass for ended."""
    return {key: value for key, value in os.environ.items() if not key.startswith("SQUEUE_")}


def _lines(path: Path) -> list[str]:
    return path.read_text(encoding="utf-8").splitlines()


def _parameters(profile: Profile) -> dict[str, Any]:
    given = profile.parameters
    threads = 'export OMP_NUM_THREADS="${SLURM_CPUS_PER_TASK:-1}"; export MKL_NUM_THREADS="$OMP_NUM_THREADS"'
    # A job that is warned as it starts would only ever be requeued.
    warning_s = given.get("signal_delay_s", min(_WARNING_S, 15 * given.get("time", 5)))
    setup, more = [threads], dict[str, Any](requeue=True)
    if not profile.has_one_task:
        setup, more = [threads, _HANDING_ON], more | {"signal": f"B:USR2@{warning_s}"}
    return given | {
        "setup": [*setup, *given.get("setup", [])],
        "additional_parameters": more | given.get("additional_parameters", {}),
        "signal_delay_s": warning_s,
        "use_srun": profile.has_one_task,
    }


def _python(profile: Profile) -> str:
    return f"{'' if profile.has_one_task else 'emgdl_with_signal '}{shlex.quote(sys.executable)}"


def _followers(share: Sequence[WorkItem], later: Sequence[WorkItem]) -> list[WorkItem]:
    outputs = {item.output for item in share}
    return [item for item in later if outputs.intersection(item.needs)]


@dataclass(frozen=True)
class _Share:
    """What one job of the array does."""

    logs: RunLogs
    items: list[WorkItem]

    def __call__(self) -> None:
        # Submitit ignores SIGTERM, which would keep a cancelled or requeued job going until Slurm kills it.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        records = [self.logs.attempt(item) for item in self.items if self.logs.is_ready(item)]
        if failed := [record.note for record in records if record.state == "failed"]:
            raise EmgdlError(failed[0])

    def checkpoint(self) -> Any:
        """Having this makes submitit requeue a job that reaches its time limit, up to three times."""
        return import_extra("submitit", "cluster", "--slurm").helpers.DelayedSubmission(self)
