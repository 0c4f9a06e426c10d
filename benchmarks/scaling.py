"""Time and peak memory of an evaluation as the recordings grow tenfold, written into `docs/performance.md`.

Memory is the process's anonymous part, which leaves out mapped files. It is read from /proc, so this needs Linux.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from figures import hardware, publish, table

from emgdl.data.dataset import load_dataset
from emgdl.data.sources.resolving import load_spec

PEOPLE = 4
RECIPES = {
    "`lda`": ["--recipe", "lda"],
    "`default`": [],
    "CWT into an MLP, per batch": ["--representation.name=cwt", "--atlas=null", "--training.steps=100"],
}


def write_recordings(folder, count):
    """The first `count` recordings of `myo`, as CSV files, dealt to four people so that the folds stay the same."""
    dataset = load_dataset(load_spec("myo", {}))
    for at, entry in enumerate(dataset.entries[:count]):
        path = folder / f"p{at * PEOPLE // count}" / f"{entry.label}-{at}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(path, dataset.signal_of(entry).T, fmt="%d", delimiter=",")


def measure(folder, flags):
    """Seconds and peak MB of one fold, from an empty cache."""
    with tempfile.TemporaryDirectory() as scratch:
        data = ["--data", folder, "--pattern", "{subject}/{label}-{repetition}.csv", "--rate", "200", "--ring"]
        command = [sys.executable, "-m", "emgdl", "evaluate", *data, "--step-ms", "25", "--folds", "0", *flags]
        budget = {"EMGDL_FEATURE_BUDGET_GB": "0"} if "--representation.name=cwt" in flags else {}
        environment = os.environ | budget | {"EMGDL_CACHE": scratch}
        started, peak = time.perf_counter(), 0
        process = subprocess.Popen(command, cwd=scratch, env=environment, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            if found := re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
                peak = max(peak, int(found[1]) / 1000)
            time.sleep(0.02)
    if process.returncode:
        raise SystemExit(f"{command} failed.")
    return time.perf_counter() - started, peak


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        few, many = Path(home, "few"), Path(home, "many")
        write_recordings(few, 196)
        write_recordings(many, 1960)
        rows = []
        for name, flags in RECIPES.items():
            (short, small), (long, large) = measure(few, flags), measure(many, flags)
            rows.append(
                [
                    name,
                    f"{long / short:.1f} ({short:.0f} to {long:.0f} s)",
                    f"{large / small:.2f} ({small:.0f} to {large:.0f} MB)",
                ]
            )
    header = ["196 to 1,960 recordings", "growth of the time", "growth of the peak memory"]
    publish("docs/performance.md", "scaling", f"{table(header, rows)}\n\nMeasured on {hardware()}.")
