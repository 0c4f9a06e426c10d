"""Time and peak memory of an evaluation at 8, 64 and 256 channels, written into `docs/performance.md`."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from figures import hardware, publish, table

from emgdl.data.sources.simulator import Cohort, simulate

GRIDS = {8: "8x1", 64: "16x4", 256: "32x8"}
CASES = {"`default`": ("default", True), "`default`, no geometry": ("default", False), "`cnn-raw`": ("cnn-raw", True)}


def write_recordings(folder, channels):
    cohort = Cohort(subjects=1, sessions=2, repetitions=3, seconds=2.5, channels=channels)
    for _, r in simulate(cohort, 1000.0):
        (folder / r.session).mkdir(parents=True, exist_ok=True)
        np.save(folder / r.session / f"{r.target}-{r.repetition}.npy", r.signal.T.astype(np.float32))


def measure(folder, recipe, grid):
    """Seconds of the processor, which other work on the machine hardly moves, and peak GB."""
    with tempfile.TemporaryDirectory() as scratch:
        data = ["--data", folder, "--pattern", "{session}/{label}-{repetition}.npy", "--rate", "1000"]
        command = [sys.executable, "-m", "emgdl", "evaluate", *data, "--recipe", recipe, "--protocol", "cross-session"]
        environment = os.environ | {"EMGDL_CACHE": scratch, "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
        process = subprocess.Popen(
            [*command, *(["--grid", grid, "--ring"] if grid else [])], cwd=scratch, env=environment
        )
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed.")
    print(
        f"{recipe} {grid}: {usage.ru_utime + usage.ru_stime:.0f} s of the processor, {usage.ru_maxrss / 1e6:.2f} GB",
        flush=True,
    )
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6


if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as home:
        for channels in GRIDS:
            write_recordings(Path(home, str(channels)), channels)
        for name, (recipe, on_grid) in CASES.items():
            costs = [measure(Path(home, str(count)), recipe, grid * on_grid) for count, grid in GRIDS.items()]
            cells = [f"{seconds:.0f} s, {size:.1f} GB" for seconds, size in costs]
            rows.append([name, *cells, f"{costs[2][0] / costs[1][0]:.1f}"])
    header = ["", "a ring of 8", "16 x 4", "32 x 8", "time of 256 over 64"]
    publish("docs/performance.md", "channels", f"{table(header, rows)}\n\nMeasured on {hardware()}.")
