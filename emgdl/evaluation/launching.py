"""Gets a run's tasks done, here or on a cluster, and names those that failed."""

import os
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

from emgdl.core.errors import EmgdlError, require, some, warn
from emgdl.core.files import StrPath, locked
from emgdl.core.progress import track
from emgdl.evaluation import slurm
from emgdl.evaluation.local import run_here
from emgdl.evaluation.states import UNANSWERED, State, states_of
from emgdl.evaluation.tasks import Logbook, Task, name_of

_LONGEST_PAUSE_S = 15.0
_MOST_SILENCE_S = 900.0


@dataclass(frozen=True)
class Launch:
    """Where the work is done. None of this changes what a run is."""

    jobs: int = 1
    profile: slurm.Profile | None = None
    detach: bool = False

    @classmethod
    def of(cls, jobs: int, profile: StrPath | None, detach: bool) -> "Launch":
        require(jobs > 0, f"--jobs must be 1 or more, not {jobs}.")
        require(profile is not None or not detach, "--detach leaves the work to a cluster. Add --slurm PROFILE.")
        require(
            profile is None or jobs == 1,
            "--jobs is for this machine. With --slurm, limit the jobs by array_parallelism in the profile.",
        )
        return cls(jobs, None if profile is None else slurm.load_profile(profile), detach)


def complete(book: Logbook, tasks: Sequence[Task], launch: Launch, unit: str) -> None:
    """Does those of `tasks` that are not done. `unit` names them in the progress bar."""
    left = [task for task in tasks if not book.is_done(task.output)]
    with locked(book.run / ".lock"):
        states = states_of(book, [task.output for task in left])
        unclaimed = [task for task in left if states[task.output].job is None]
        slurm.forget_jobs(book, [task.output for task in unclaimed])
        for task in unclaimed:
            book.forget(task.output)
        if launch.profile is not None:
            slurm.submit(book, unclaimed, launch.profile)
    if launch.detach or not left:
        return
    # By all tasks, not those that are left: the threads decide the rounding, and a resumed run must round alike.
    jobs = min(launch.jobs, len(tasks))
    ended = _here(book, left, jobs) if launch.profile is None else _on_cluster(book, left)
    with closing(ended):  # type: ignore[type-var]
        states = dict(track(ended, unit, len(left), slow=True))
    if failed := {output: state for output, state in states.items() if state.word != "done"}:
        raise EmgdlError(_failures(book, failed, len(tasks), unit))


def _here(book: Logbook, tasks: Sequence[Task], jobs: int) -> Iterator[tuple[str, State]]:
    with closing(run_here(book, tasks, jobs)) as ended:  # type: ignore[type-var]
        for task, record in ended:
            for message in record.warnings:
                warn(message)
            yield task.output, State(record.state, record.note, book.log(task.output))


def _on_cluster(book: Logbook, tasks: Sequence[Task]) -> Iterator[tuple[str, State]]:
    left, jobs = [task.output for task in tasks], slurm.jobs_of(book)
    arrays = " ".join(sorted({jobs[output].id.partition("_")[0] for output in left if output in jobs}))
    print(
        f"Waiting for Slurm job {arrays}. It goes on after Ctrl-C: see 'emgdl status {book.run}', or stop it with "
        f"'scancel {arrays}'.",
        file=sys.stderr,
    )
    pause, answered = 0.5, time.monotonic()
    while left:
        # A job may go on with a task that needed its own, so it counts for as long as it is in the queue.
        queued = slurm.queue(list(jobs.values()))
        answered = answered if queued is None else time.monotonic()
        require(
            time.monotonic() - answered < _MOST_SILENCE_S,
            f"{UNANSWERED}. Look at the run later with 'emgdl status {book.run}'.",
        )
        os.listdir(book.run)  # noqa: PTH208 - NFS may remember that a file was missing until its folder is read.
        ended = [output for output in left if book.is_done(output) or queued == {}]
        for output, state in states_of(book, ended).items():
            left.remove(output)
            for message in getattr(book.record(output), "warnings", []):
                warn(message)
            if state.word != "waiting" or not _blocked(book, tasks, output):
                yield output, state
        time.sleep(pause if left else 0)
        pause = min(1.1 * pause, _LONGEST_PAUSE_S)


def _blocked(book: Logbook, tasks: Sequence[Task], output: str) -> bool:
    return any(task.output == output and not book.is_ready(task) for task in tasks)


def _failures(book: Logbook, failed: dict[str, State], total: int, unit: str) -> str:
    by_cause = defaultdict(list)
    for output in sorted(failed):
        by_cause[failed[output].note or "It never started."].append(name_of(output))
    causes = [f"{some(names, 6)}: {cause.rstrip('.')}." for cause, names in by_cause.items()]
    return (
        f"{len(failed)} of {total} {unit.lower()} failed, so there is no score. {' '.join(causes[:3])} "
        f"'emgdl status {book.run}' shows each with its log. What is finished is kept; the same command tries the rest."
    )
