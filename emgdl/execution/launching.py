"""Gets a run's items done, here or on a cluster, and names those that failed."""

import os
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

from emgdl.core.devices import Device, check_device, device_name
from emgdl.core.errors import EmgdlError, require, some, warn
from emgdl.core.files import StrPath, locked
from emgdl.core.progress import track
from emgdl.execution import slurm
from emgdl.execution.local import run_here
from emgdl.execution.states import UNANSWERED, State, states_of
from emgdl.execution.work import RunLogs, WorkItem, name_of

_LONGEST_PAUSE_S = 15.0
_MOST_SILENCE_S = 900.0


@dataclass(frozen=True)
class Launch:
    """Where the work is done. None of this changes what a run is. The `jobs` share out the `gpus`."""

    jobs: int = 1
    profile: slurm.Profile | None = None
    detach: bool = False
    device: str | None = None
    gpus: tuple[str, ...] = ()

    @classmethod
    def of(cls, jobs: int, profile: StrPath | None, detach: bool, device: Device | None = None) -> "Launch":
        require(jobs > 0, f"--jobs must be 1 or more, not {jobs}.")
        require(profile is not None or not detach, "--detach leaves the work to a cluster. Add --slurm PROFILE.")
        require(
            profile is None or jobs == 1,
            "--jobs is for this machine. With --slurm, limit the jobs by array_parallelism in the profile.",
        )
        if profile is None:
            check_device(device)
        return cls(jobs, None if profile is None else slurm.load_profile(profile), detach, device_name(device))


def complete(logs: RunLogs, items: Sequence[WorkItem], launch: Launch, unit: str, result: str = "score") -> None:
    """Does those of `items` that are not done. `unit` names them in the progress bar, and `result` what they give."""
    left = [item for item in items if not logs.is_done(item.output)]
    with locked(logs.run / ".lock"):
        states = states_of(logs, [item.output for item in left])
        unclaimed = [item for item in left if states[item.output].job is None]
        slurm.forget_jobs(logs, [item.output for item in unclaimed])
        for item in unclaimed:
            logs.forget(item.output)
        if launch.profile is not None:
            slurm.submit(logs, unclaimed, launch.profile)
    if launch.detach or not left:
        return
    # By all items, not those that are left: the threads decide the rounding, and a resumed run must round alike.
    jobs = min(launch.jobs, len(items))
    ended = _here(logs, left, jobs, launch.gpus) if launch.profile is None else _on_cluster(logs, left)
    with closing(ended):  # type: ignore[type-var]
        states = dict(track(ended, unit, len(left), slow=True))
    if failed := {output: state for output, state in states.items() if state.word != "done"}:
        raise EmgdlError(_failures(logs, failed, len(items), unit, result))


def _here(logs: RunLogs, items: Sequence[WorkItem], jobs: int, gpus: Sequence[str]) -> Iterator[tuple[str, State]]:
    with closing(run_here(logs, items, jobs, gpus)) as ended:  # type: ignore[type-var]
        for item, record in ended:
            for message in record.warnings:
                warn(message)
            yield item.output, State(record.state, record.note, logs.log(item.output))


def _on_cluster(logs: RunLogs, items: Sequence[WorkItem]) -> Iterator[tuple[str, State]]:
    left, jobs = [item.output for item in items], slurm.jobs_of(logs)
    arrays = " ".join(sorted({jobs[output].id.partition("_")[0] for output in left if output in jobs}))
    print(
        f"Waiting for Slurm job {arrays}. It goes on after Ctrl-C: see 'emgdl status {logs.run}', or stop it with "
        f"'scancel {arrays}'.",
        file=sys.stderr,
    )
    pause, answered = 0.5, time.monotonic()
    while left:
        # A job may go on with an item that needed its own, so it counts for as long as it is in the queue.
        queued = slurm.queue(list(jobs.values()))
        answered = answered if queued is None else time.monotonic()
        require(
            time.monotonic() - answered < _MOST_SILENCE_S,
            f"{UNANSWERED}. Look at the run later with 'emgdl status {logs.run}'.",
        )
        os.listdir(logs.run)  # noqa: PTH208 - NFS may remember that a file was missing until its folder is read.
        ended = [output for output in left if logs.is_done(output) or queued == {}]
        for output, state in states_of(logs, ended).items():
            left.remove(output)
            for message in getattr(logs.record(output), "warnings", []):
                warn(message)
            if state.word != "waiting" or not _blocked(logs, items, output):
                yield output, state
        time.sleep(pause if left else 0)
        pause = min(1.1 * pause, _LONGEST_PAUSE_S)


def _blocked(logs: RunLogs, items: Sequence[WorkItem], output: str) -> bool:
    return any(item.output == output and not logs.is_ready(item) for item in items)


def _failures(logs: RunLogs, failed: dict[str, State], total: int, unit: str, result: str) -> str:
    by_cause = defaultdict(list)
    for output in sorted(failed):
        by_cause[failed[output].note or "It never started."].append(name_of(output))
    causes = [f"{some(names, 6)}: {cause.rstrip('.')}." for cause, names in by_cause.items()]
    return (
        f"{len(failed)} of {total} {unit.lower()} failed, so there is no {result}. {' '.join(causes[:3])} "
        f"'emgdl status {logs.run}' shows each with its log. What is finished is kept; the same command tries the rest."
    ) + next(filter(None, (getattr(logs.record(output), "traceback", "") for output in sorted(failed))), "")
