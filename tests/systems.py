"""Simulated systems whose parameters are known."""

import numpy as np
import pandas as pd
from scipy import signal

RATE = 20.0
COLUMNS = {"input": "pulse", "output": "angle"}
COLUMN_FLAGS = ["--input", "pulse", "--output", "angle"]


def steps(samples=400, seed=0, hold=8):
    """Pulse widths from 100 to 300, each held for a while."""
    return np.random.default_rng(seed).uniform(100, 300, samples // hold + 1).repeat(hold)[:samples]


def recruited(u):
    return 30 / (1 + np.exp((200 - u) / 30))


def second_order(drive, frequency=6.0, damping=0.3, dead_samples=2):
    """From rest at 0, integrated by SciPy in continuous time."""
    delayed = np.pad(drive, (dead_samples, 0))[: len(drive)]
    system = ([frequency**2], [1, 2 * damping * frequency, frequency**2])
    return signal.lsim(system, delayed, np.arange(len(drive)) / RATE, interp=False)[1]


def noise(samples, size, seed=0):
    return np.random.default_rng(100 + seed).normal(0, size, samples)


def knee(samples=400, seed=0):
    u = steps(samples, seed)
    return pd.DataFrame(
        {
            "time_s": np.arange(samples) / RATE,
            "pulse": u,
            "angle": second_order(recruited(u)) + noise(samples, 0.05, seed),
        }
    )


def write_run(path, table):
    table.to_csv(path, index=False)
    return path
