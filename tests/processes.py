"""The command line in a process of its own, and a small run to interrupt."""

import os
import subprocess
import sys
import time

import psutil
from support import FLAGS

NETWORK = {
    "model.name": "mlp",
    "model.hidden": 16,
    "model.dropout": 0.2,
    "training.name": "gradient",
    "training.steps": 60,
    "training.batch_size": 32,
}


def flags_of(overrides):
    return [f"--{key}={value}" for key, value in overrides.items()]


def baseline(cohort, *more):
    """Without a network, a process is spared the seconds that it takes to import Lightning."""
    return ["evaluate", "--data", cohort, *FLAGS, "--recipe", "lda", *more]


def evaluation(cohort, *more, **overrides):
    return baseline(cohort, *flags_of(NETWORK | overrides), *more)


def start(*arguments, stdin=False, **environment):
    """In a process group of its own, as in a terminal."""
    return subprocess.Popen(
        [sys.executable, "-m", "emgdl", *map(str, arguments)],
        env=os.environ | environment,
        stdin=subprocess.PIPE if stdin else None,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def wait_until(condition, process=None):
    """The limit only keeps a broken test from hanging."""
    limit = time.monotonic() + 300
    while not (found := condition()):
        assert process is None or process.poll() is None or condition(), process.communicate()
        assert time.monotonic() < limit, "the condition never came true"
        time.sleep(0.2 if process else 0.4)
    return found


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def predictions(folder):
    return (folder / "predictions.csv").read_bytes()


def states(folder):
    import emgdl

    return [fold["state"] for fold in emgdl.status(folder).folds]
