"""Generated recordings, and shortcuts that many tests share."""

from pathlib import Path

import numpy as np
import pandas as pd
import scipy.signal
import torch

from emgdl.core.electrodes import Electrodes
from emgdl.core.recording import WindowSpec
from emgdl.data.dataset import load_dataset
from emgdl.data.sources.resolving import load_spec
from emgdl.data.sources.simulator import Cohort, simulate

REPOSITORY = Path(__file__).parents[1]
PATTERN = "{subject}/{session}/R_{repetition}_C_{label}.csv"
RATE = 400
FOLDER = {"pattern": PATTERN, "rate": RATE, "ring": True}
FLAGS = ["--pattern", PATTERN, "--rate", RATE, "--ring"]
PATIENTS = {"pattern": "{label}/{subject}/{repetition}.csv", "rate": 4000}
QUICK = {"training.steps": 40, "model.hidden": 32}


def write_csv(path, signal):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, np.asarray(signal).T, fmt="%.7g", delimiter=",")
    return path


def read_csv(path):
    return np.loadtxt(path, delimiter=",", ndmin=2).T


def write_cohort(folder, rate=RATE, **cohort):
    for _, r in simulate(Cohort(**cohort), rate):
        write_csv(folder / r.subject / r.session / f"R_{r.repetition}_C_{r.target}.csv", r.signal)
    return folder


def write_noise(folder, subjects="ab", sessions="1", repetitions=2, labels="xy", samples=200, channels=2):
    """A small data set of white noise, for tests that train nothing."""
    rng = np.random.default_rng(0)
    for subject in subjects:
        for session in sessions:
            for repetition in range(1, repetitions + 1):
                for label in labels:
                    name = f"{subject}/{session}/R_{repetition}_C_{label}.csv"
                    write_csv(folder / name, rng.normal(size=(channels, samples)))
    return folder


def write_patients(folder, each=3, records=2, seconds=1.0, rate=4000):
    """Needle records, laid out as `PATIENTS` says: spikes that are small and brief in myopathy, large in neuropathy."""
    rng = np.random.default_rng(0)
    kinds = {"healthy": (300, 1.5, 30), "myopathy": (120, 0.6, 80), "neuropathy": (1200, 2.5, 14)}
    for label, (microvolts, width_ms, per_second) in kinds.items():
        time = np.arange(-0.01 * rate, 0.01 * rate) / (rate * width_ms / 1000)
        spike, samples = time * np.exp(0.5 - time**2 / 2), round(seconds * rate)
        for patient in range(1, each + 1):
            for record in range(1, records + 1):
                firings = np.zeros(samples)
                at = np.linspace(0, samples, round(per_second * seconds), endpoint=False)
                firings[(at + rng.uniform(0, rate / per_second, len(at))).astype(int)] = rng.uniform(0.7, 1.3, len(at))
                signal = microvolts * np.convolve(firings, spike, "same") + rng.normal(0, 4, samples)
                write_csv(folder / label / f"{label[0]}{patient}" / f"{record}.csv", signal[None])
    return folder


def feature_frame(each=40, seed=0):
    """A table of ready features, sorted by class."""
    centres = {"healthy": (0.3, 0.2, 60, 20), "myopathy": (0.15, 0.1, 110, 25), "neuropathy": (0.9, 0.5, 35, 45)}
    values = np.repeat(list(centres.values()), each, 0) * np.random.default_rng(seed).lognormal(0, 0.15, (3 * each, 4))
    frame = pd.DataFrame(values, columns=["rms", "mav", "zc", "wl"]).astype({"zc": int})
    return frame.assign(diagnosis=np.repeat(list(centres), each))


def dataset_of(folder, **options):
    return load_dataset(load_spec(folder, FOLDER | options))


def session_of(folder, subject, session):
    """(signal, label) of each recording."""
    return [(read_csv(path), path.stem.partition("_C_")[2]) for path in sorted((folder / subject / session).iterdir())]


def accuracy(model, recordings):
    hits = [np.array(model.classes)[model.predict(signal)[1].argmax(1)] == label for signal, label in recordings]
    return np.concatenate(hits).mean()


def same_weights(one, other):
    first, second = one.state_dict(), other.state_dict()
    return first.keys() == second.keys() and all(torch.equal(first[name], second[name]) for name in first)


def window_spec(channels=8, length=200, rate=1000.0, ring=True):
    return WindowSpec(rate, Electrodes.of(channels, ring), length, length // 4)


def random_windows(spec, count=16, seed=0):
    """Correlated, skewed noise of different strength on each channel."""
    generator = torch.Generator().manual_seed(seed)
    x = torch.randn(count, spec.channels, spec.length, generator=generator)
    x = x + 0.5 * x.roll(1, 1) + 0.5 * x.roll(1, 2)
    return (x + 0.1 * x**2) * torch.linspace(1, 3, spec.channels)[:, None]


def emg_like(channels, samples, seed=0):
    """Coloured noise of about unit size whose strength comes and goes."""
    noise = scipy.signal.lfilter([1, 0.3], [1, -0.5, 0.3], np.random.default_rng(seed).normal(size=(channels, samples)))
    return noise * (1.2 + np.sin(np.arange(samples) / 300))
