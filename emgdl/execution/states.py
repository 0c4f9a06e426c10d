"""Where each item of a run stands, from its files and from Slurm's queue."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from emgdl.execution.slurm import SlurmJob, jobs_of, queue
from emgdl.execution.work import RunLogs

_IN_QUEUE = ("PENDING", "REQUEUED", "REQUEUE_HOLD", "RESV_DEL_HOLD", "PREEMPTED", "SUSPENDED", "STOPPED")
UNANSWERED = "squeue does not answer"


@dataclass(frozen=True)
class State:
    """`word` is waiting, running, done or failed. `job` is the Slurm job that has the item now, if one does."""

    word: str
    note: str = ""
    log: Path | None = None
    job: SlurmJob | None = None


def states_of(logs: RunLogs, outputs: Iterable[str]) -> dict[str, State]:
    outputs, jobs = list(outputs), jobs_of(logs)
    # The queue first and the files second, or a job that ends in between would seem to have left no result.
    queued = queue([jobs[output] for output in outputs if output in jobs and not logs.is_done(output)])
    return {output: _state(logs, output, jobs.get(output), queued) for output in outputs}


def with_needs(state_alone: State, needs: Sequence[State]) -> State:
    """An item that waits for others stands as they do."""
    left = [state for state in needs if state.word != "done"]
    if state_alone.word != "waiting" or not left:
        return state_alone
    first = min(left, key=lambda state: ("running", "waiting", "failed").index(state.word))
    failed = sum(state.word == "failed" for state in left)
    counts = f"{len(needs) - len(left)} of {len(needs)} trials done" + (f", {failed} failed" if failed else "")
    return State(first.word, "; ".join(filter(None, [counts, first.note])), first.log, first.job)


def _state(logs: RunLogs, output: str, job: SlurmJob | None, queued: dict[SlurmJob, tuple[str, str]] | None) -> State:
    record, running = logs.record(output), logs.is_running(output)
    if not running:
        record = logs.record(output)  # It may have ended between the two looks.
    log = logs.log(output) if logs.log(output).exists() else None if job is None else job.log(logs)
    if logs.is_done(output):
        return State("done", "", log)
    if job is not None and queued is None:
        if record is not None and record.state == "failed":
            return State("failed", record.note, log)
        return State("waiting" if record is None else "running", f"job {job.id}: {UNANSWERED}", log, job)
    if job is not None and queued is not None and job in queued:
        state, reason = queued[job]
        if state in _IN_QUEUE and not running:
            return State("waiting", f"job {job.id}" + ("" if reason == "None" else f": {reason}"), log, job)
        return State("running", f"job {job.id}", log, job)
    if running:
        return State("running", "", log)
    if record is not None and record.state == "failed":
        return State("failed", record.note, log)
    if job is not None:
        return State("failed", f"Job {job.id} ended without a result{_last_words(job.log(logs))}.", job.log(logs))
    if record is not None and record.state == "running":
        return State("failed", "Its process was killed.", log)
    return State("waiting", "", log)


def _last_words(log: Path) -> str:
    with suppress(OSError, IndexError):
        lines = log.read_text(encoding="utf-8", errors="replace").strip().splitlines()[-5:]
        telling = [line for line in lines if "error" in line.lower() or "***" in line]
        return f" ({telling[-1].strip()[:200]})"
    return ""
