"""Runs items on this machine."""

import math
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from typing import Any

from emgdl.core.processes import JOBS_PER_GPU, thread_limits
from emgdl.execution.work import Record, RunLogs, WorkItem

_KILLED = "Its process was killed. If the memory ran out, lower --jobs."


def run_here(
    logs: RunLogs, items: Sequence[WorkItem], jobs: int, gpus: Sequence[str] = ()
) -> Iterator[tuple[WorkItem, Record]]:
    """Yields each item as it ends. One whose needs failed is never started. Each process sees one of the `gpus`."""
    workers = _Workers(logs, jobs, gpus) if jobs > 1 else None
    try:
        for later in (False, True):
            wave = [item for item in items if bool(item.needs) == later and logs.is_ready(item)]
            yield from workers.run(wave) if workers else ((item, logs.attempt(item)) for item in wave)
    finally:
        if workers:
            workers.stop()


class _Workers:
    """An executor for each process, because a process that is killed takes all the work of its executor with it."""

    def __init__(self, logs: RunLogs, jobs: int, gpus: Sequence[str]) -> None:
        self._logs, self._jobs, self._gpus = logs, jobs, gpus
        self._gpu_of: dict[Any, str | None] = {}
        self._idle: list[Any] = []
        self._busy: dict[Future[Record], tuple[WorkItem, Any]] = {}

    def run(self, items: Sequence[WorkItem]) -> Iterator[tuple[WorkItem, Record]]:
        waiting = deque(items)
        while waiting or self._busy:
            while waiting and len(self._busy) < self._jobs:
                self._start(waiting.popleft())
            for future in wait(self._busy, return_when=FIRST_COMPLETED).done:
                item, executor = self._busy.pop(future)
                if isinstance(future.exception(), BrokenExecutor):
                    self._logs.write(item.output, f"failed: {_KILLED}\n{future.exception()}")
                    executor.shutdown(kill_workers=True)
                    yield item, self._logs.keep(item.output, Record("failed", _KILLED))
                else:
                    self._idle.append(executor)
                    yield item, future.result()

    def stop(self) -> None:
        for item, executor in self._busy.values():
            executor.shutdown(kill_workers=True)
            self._logs.forget(item.output)
        for executor in self._idle:
            executor.shutdown(wait=False)
        for executor in self._idle:
            executor.shutdown()

    def _start(self, item: WorkItem) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        if not self._idle:
            taken = [self._gpu_of[executor] for _, executor in self._busy.values()]
            variables, gpu = thread_limits(self._jobs), min(self._gpus, key=taken.count, default=None)
            if gpu is not None:
                sharing = math.ceil(self._jobs / len(self._gpus))
                variables |= {"CUDA_VISIBLE_DEVICES": gpu, JOBS_PER_GPU: str(sharing)}
            self._idle.append(ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),), env=variables))
            self._gpu_of[self._idle[-1]] = gpu
        executor = self._idle.pop()
        try:
            with _deaf_to_interrupts():
                self._busy[executor.submit(self._logs.attempt, item)] = item, executor
        except BrokenExecutor:
            self._start(item)  # It was killed while it had nothing to do.


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """A process that starts meanwhile stays so. Ctrl-C reaches every process, and only the first should answer."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(parent: int) -> None:
    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
