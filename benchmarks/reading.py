"""Time and peak memory of reading a text file as it grows to 1 GB, beside pandas, written into `docs/performance.md`.

Each reading has a process of its own, and its imports are not counted. The two take turns, and the median
counts. The memory is in Linux's unit.
"""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from figures import hardware, publish, table

from emgdl import read

MEGABYTES = (10, 100, 1000)
RATE, CHANNELS, TURNS = 2000, 8, 5


def grow(path, megabytes):
    """Yields the rows written so far, each time the file reaches one of the sizes."""
    second = np.random.default_rng(0).normal(0, 100, (RATE, CHANNELS))
    tails = [f"{at / RATE:.4f},{','.join(f'{value:.3f}' for value in row)}\n"[1:] for at, row in enumerate(second)]
    seconds = 0
    with path.open("w") as file:
        file.write(",".join(["time (s)", *(f"emg{n + 1}" for n in range(CHANNELS))]) + "\n")
        for size in megabytes:
            while file.tell() < size * 1e6:
                file.write(str(seconds).join(["", *tails]))
                seconds += 1
            file.flush()
            yield seconds * RATE


def emgdl_rows(path):
    return read(path).samples


def pandas_rows(path):
    return len(pd.read_csv(path))


def measure(count_rows, path):
    with path.open() as file:
        path.with_name("short.csv").write_text("".join(islice(file, 100)))
    count_rows(path.with_name("short.csv"))
    started, before = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    rows = count_rows(path)
    return rows, time.process_time() - started, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1e6


def alone(count_rows, path, expected):
    with ProcessPoolExecutor(1) as pool:
        rows, seconds, gigabytes = pool.submit(measure, count_rows, path).result()
    if rows != expected:
        raise SystemExit(f"{count_rows.__name__} gave {rows} rows of {expected}.")
    return seconds, gigabytes


if __name__ == "__main__":
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.csv")
        for size, rows in zip(MEGABYTES, grow(path, MEGABYTES), strict=True):
            turns = [[alone(reader, path, rows) for reader in (emgdl_rows, pandas_rows)] for _ in range(TURNS)]
            (seconds, memory), (peer, _) = np.median(turns, 0)
            speed = f"{size / seconds:.0f}"
            lines.append(
                [f"{size:,} MB", f"{seconds:.2f}", speed, f"{seconds / peer:.2f}", f"{1000 * memory / size:.2f}"]
            )
    header = ["file", "seconds", "MB a second", "times as long as `pandas.read_csv`", "peak memory, times the file"]
    publish("docs/performance.md", "reading", f"{table(header, lines)}\n\nMeasured on {hardware()}.")
