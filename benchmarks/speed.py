"""Speed beside LibEMG, SciPy, PyWavelets and a bare torch loop, as ratios within one run, on real recordings.

python benchmarks/speed.py --libemg PYTHON    PYTHON is the interpreter of an environment that has libemg 2.0.3

With --whole-job, only the command from files to scores is timed.
"""

import argparse
import json
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import lightning
import numpy as np
import pywt
import scipy.signal
import torch
from figures import hardware, publish, table

from emgdl.data import EMGDataModule
from emgdl.data.dataset import load_dataset
from emgdl.data.sources.resolving import load_spec
from emgdl.features import extract, representation

WINDOW_MS, STEP_MS, THRESHOLD = 250, 25, 5.0
DATA = {"myo-dev": 300, "3dc": 60}  # Seconds of signal: about the same number of samples from each.
HTD, LS4 = ["mav", "zc", "ssc", "wl"], ["ls", "mfl", "msr", "wamp"]
OTHERS = """rms iav dasdv var m0 m2 m4 sparsi irf wlf ar cc ld mavfd mavslp mdf mnf mnp mpk skew kurt rmsphasor pap
wlphasor mzp tm sm sampen fuzzyen dftr isd cor mdiff mlk act mob comp weng wv wwl went mean""".split()  # noqa: SIM905
SLOW = ("sampen", "fuzzyen")


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def best_ratio(peer, ours, rounds=3):
    """The two take turns, so that both meet the same load; each counts with its best time."""
    times = np.array([(peer(), min(seconds(ours) for _ in range(3))) for _ in range(rounds)])
    return times[:, 0].min() / times[:, 1].min()


class LibEMG:
    def __init__(self, python, folder):
        script = Path(__file__).with_name("libemg_peer.py")
        self.process = subprocess.Popen([python, script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.signal, self.values = folder / "signal.npy", folder / "values.npy"

    def compare(self, signal, rate, names):
        """How many times as fast emgdl is, from signal to features, and whether the values are the same."""
        np.save(self.signal, signal)
        options = {f"{name}_fs": rate for name in ("MDF", "MNF", "SM", "DFTR", "WENG", "WV", "WWL", "WENT")}
        options["WAMP_threshold"] = THRESHOLD
        request = {
            "signal": str(self.signal),
            "values": str(self.values),
            "names": [name.upper() for name in names],
            "length": round(WINDOW_MS * rate / 1000),
            "step": round(STEP_MS * rate / 1000),
            "options": {key: value for key, value in options.items() if key.split("_")[0].lower() in names},
        }

        def peer():
            print(json.dumps(request), file=self.process.stdin, flush=True)
            return sum(json.loads(self.process.stdout.readline()).values())

        def ours():
            return extract(
                signal, rate, [name.replace("wamp", f"wamp:{THRESHOLD}") for name in names], WINDOW_MS, STEP_MS
            )

        ratio, found, theirs = best_ratio(peer, ours, rounds=2), ours(), np.load(self.values)
        # LibEMG gives NaN or infinity for some windows, where emgdl's values are finite on purpose.
        return ratio, found.shape == theirs.shape and np.isclose(found, theirs, 1e-4, 1e-6)[
            np.isfinite(theirs)
        ].mean() > 0.999


def beside_libemg(libemg, signal, rate):
    # The entropies take LibEMG a minute for each minute of signal and channel, so they get a second of it.
    each = {name: libemg.compare(signal[:, : round(rate)] if name in SLOW else signal, rate, [name]) for name in OTHERS}
    ratios = {name: ratio for name, (ratio, _) in each.items()}
    slowest = min(ratios, key=ratios.get)
    print({name: round(ratio, 1) for name, ratio in ratios.items()})
    short = signal[:, : round(5 * rate)]
    print(
        "Other values than LibEMG's:",
        [n for n in HTD + LS4 if not libemg.compare(short, rate, [n])[1]],
        [n for n in each if not each[n][1]],
    )
    return {
        ("MAV, ZC, SSC, WL", "LibEMG"): f"{libemg.compare(signal, rate, HTD)[0]:.1f}",
        ("LS, MFL, MSR, WAMP", "LibEMG"): f"{libemg.compare(signal, rate, LS4)[0]:.0f}",
        (f"the other {len(OTHERS)} features: the least", "LibEMG"): f"{ratios[slowest]:.1f} ({slowest.upper()})",
        (f"the other {len(OTHERS)} features: the median", "LibEMG"): f"{np.median(list(ratios.values())):.1f}",
    }


def beside_scipy_and_pywavelets(signal, rate):
    windows = torch.tensor(signal).float().unfold(1, round(WINDOW_MS * rate / 1000), round(STEP_MS * rate / 1000))
    batch = windows.transpose(0, 1)[:256].contiguous()
    x = batch.numpy()
    cwt, stft, dwt = (
        representation(choice, rate, len(signal), WINDOW_MS)
        for choice in ({"name": "cwt", "values": "coefficients"}, "stft", "dwt")
    )
    peers = {
        ("CWT of 256 windows, 16 scales", "`pywt.cwt`"): (cwt, lambda: pywt.cwt(x, cwt.scales, "morl")),
        ("STFT of 256 windows", "`scipy.signal.stft`"): (
            stft,
            lambda: np.abs(
                scipy.signal.stft(x, rate, "hann", stft.frame, stft.frame - stft.hop, boundary=None, padded=False)[2]
            ),
        ),
        ("DWT of 256 windows", "`pywt.wavedec`"): (
            dwt,
            lambda: np.concatenate(pywt.wavedec(x, "sym4", level=3), -1),
        ),
    }
    return {
        row: f"{best_ratio(lambda peer=peer: seconds(peer), lambda ours=ours: ours(batch)):.1f}"
        for row, (ours, peer) in peers.items()
    }


class SmallCNN(lightning.LightningModule):
    def __init__(self, channels, classes):
        super().__init__()
        nn = torch.nn
        self.layers = nn.Sequential(
            *(nn.Conv1d(channels, 32, 5), nn.ReLU(), nn.Conv1d(32, 64, 5, 2), nn.ReLU()),
            *(nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.Linear(64, classes)),
        )

    def training_step(self, batch, _):
        return torch.nn.functional.cross_entropy(self.layers(batch[0]), batch[1])

    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters())


def beside_a_bare_loop(name):
    data = EMGDataModule(name, "raw", "within-session", window_ms=WINDOW_MS, step_ms=STEP_MS)
    x, y = (torch.cat(part) for part in zip(*data.train_dataloader(), strict=True))
    module, epochs = SmallCNN(x.shape[1], len(data.classes)), 5

    def bare():
        optimizer = module.configure_optimizers()
        for _ in range(epochs):
            for rows in torch.randperm(len(x)).split(data.batch_size):
                optimizer.zero_grad()
                module.training_step((x[rows], y[rows]), 0).backward()
                optimizer.step()

    def ours():
        quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
        lightning.Trainer(accelerator="cpu", max_epochs=epochs, enable_model_summary=False, **quiet).fit(module, data)

    times = np.array([(seconds(bare), seconds(ours)) for _ in range(3)]).min(0)
    return {("an epoch of a two-layer CNN: `EMGDataModule`, Lightning", "a bare loop"): f"{times[0] / times[1]:.2f}"}


def timed(command, **environment):
    """The seconds on the clock and of the processor, and what it printed."""
    before, started = os.times(), time.perf_counter()
    ran = subprocess.run(
        list(map(str, command)), env=os.environ | environment, check=True, capture_output=True, text=True
    )
    after = os.times()
    used = after.children_user + after.children_system - before.children_user - before.children_system
    return time.perf_counter() - started, used, ran.stdout


def whole_job(python, rounds):
    source, people = load_spec("3dc", {}).location, [f"Participant{number}" for number in range(1, 11)]
    readers = {"LibEMG": "libemg", "LibEMG, with the files read by `numpy.loadtxt`": "numpy"}
    runs = {name: [] for name in ("emgdl, with its audit, noise scores and report", *readers)}
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as folder:
            data, out = Path(folder, "3dc"), Path(folder, "run")
            for person in people:
                shutil.copytree(source / person, data / person)
            flags = ["--data", "3dc", "--root", data, "--recipe", "lda", "--device", "cpu", "--out", out]
            *times, _ = timed([sys.executable, "-m", "emgdl", "evaluate", *flags], EMGDL_CACHE=f"{folder}/cache")
            accuracy = json.loads((out / "results.json").read_text())["scores"]["none"]["accuracy"]
            next(iter(runs.values())).append([*times, 100 * accuracy])
            for name, reader in readers.items():
                script = Path(__file__).with_name("libemg_job.py")
                *times, printed = timed([python, script, f"{data}/", ",".join(people), reader])
                runs[name].append([*times, float(printed.split()[-1])])
    best = np.min(list(runs.values()), 1)
    rows = [
        [name, *(f"{value:.1f}" for value in figures), f"**{figures[1] / best[0, 1]:.2f}**"]
        for name, figures in zip(runs, best, strict=True)
    ]
    header = ["", "seconds on the clock", "seconds of the processor", "accuracy, %", "processor time over emgdl's"]
    threads = f", with OMP_NUM_THREADS={os.environ['OMP_NUM_THREADS']}" if "OMP_NUM_THREADS" in os.environ else ""
    method = f"Measured on {hardware()}{threads}; {'one round' if rounds == 1 else f'the best of {rounds} rounds'}."
    publish("docs/performance.md", "whole-job", f"{table(header, rows)}\n\n{method}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--libemg", required=True, metavar="PYTHON")
    parser.add_argument("--whole-job", action="store_true")
    parser.add_argument("--rounds", type=int, default=3, help="of the whole job")
    flags = parser.parse_args()
    whole_job(flags.libemg, flags.rounds)
    if flags.whole_job:
        return
    warnings.simplefilter("ignore")
    logging.getLogger("lightning.pytorch").setLevel(logging.ERROR)
    columns = []
    with tempfile.TemporaryDirectory() as folder:
        libemg = LibEMG(flags.libemg, Path(folder))
        for name, length in DATA.items():
            dataset = load_dataset(load_spec(name, {}))
            rate = dataset.window.rate
            signal = np.ascontiguousarray(dataset.signal[:, : round(length * rate)], np.float64)
            columns.append(
                beside_libemg(libemg, signal, rate)
                | beside_scipy_and_pywavelets(signal, rate)
                | beside_a_bare_loop(name)
            )
        libemg.process.communicate()
    header = ["work", "beside", "`myo-dev`, 200 Hz", "`3dc`, 1 kHz"]
    rows = [[*row, *(column[row] for column in columns)] for row in columns[0]]
    publish("docs/performance.md", "speed", f"{table(header, rows)}\n\nMeasured on {hardware()}.")


if __name__ == "__main__":
    main()
