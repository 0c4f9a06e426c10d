"""How long a live decision of `myo-7` takes on one core, beside the baseline recipe and ONNX Runtime."""

import tempfile
import time

import numpy as np
import onnxruntime
import torch
from figures import hardware, publish, table

import emgdl

DECISIONS, WARM_UP = 5000, 200


def milliseconds(decide, inputs):
    times = []
    for x in inputs:
        started = time.perf_counter()
        decide(x)
        times.append(time.perf_counter() - started)
    return 1000 * np.percentile(times[WARM_UP:], [50, 99])


def streamed(model, signal):
    """From a step's new samples to the decision that they complete."""
    step = model.window.step
    return milliseconds(emgdl.Stream(model).push, np.split(signal[:, : DECISIONS * step], DECISIONS, 1))


def exported(model, signal):
    options, (length, step) = onnxruntime.SessionOptions(), (model.window.length, model.window.step)
    options.intra_op_num_threads = 1
    with tempfile.TemporaryDirectory() as folder:
        session = onnxruntime.InferenceSession(emgdl.export(model, folder), options)
    windows = ({"windows": signal[None, :, at * step : at * step + length].copy()} for at in range(DECISIONS))
    return milliseconds(lambda x: session.run(None, x), windows)


def main():
    torch.set_num_threads(1)
    signal = np.hstack([one.signal for one in emgdl.recordings("myo-dev", subjects="Male0,Male1")])
    shipped = emgdl.load("myo-7")
    times = {
        "`myo-7` in `Stream`": streamed(shipped, signal),
        "`myo-7` in ONNX Runtime": exported(shipped, signal),
        "`lda` in `Stream`": (baseline := streamed(emgdl.train("myo-dev", "lda", subjects="Male0"), signal)),
    }
    rows = [[name, f"{own[0]:.2f}", f"**{own[1]:.2f}**", f"{own[0] / baseline[0]:.1f}"] for name, own in times.items()]
    header = ["model", "median, ms", "99th percentile, ms", "median over `lda`'s"]
    publish("docs/performance.md", "latency", f"{table(header, rows)}\n\nMeasured on one of {hardware()}.")


if __name__ == "__main__":
    main()
