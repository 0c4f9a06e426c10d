"""The onset detectors' error over the signal-to-noise ratio, on simulated bursts, written into `docs/signals.md`."""

import numpy as np
from figures import publish, table

from emgdl.data.sources.simulator import Cohort, simulate
from emgdl.dsp import detect_bursts

RATE, TOLERANCE_S = 1000, 0.25
DETECTORS = [("envelope", 0.5), ("envelope", 1), ("envelope", 2), ("teager-kaiser", 1)]


def summary(recordings, method, k):
    errors = []
    for recording in recordings:
        bursts = detect_bursts(recording.signal, RATE, method=method, k=k)
        if len(bursts) and abs(bursts[0, 0] - recording.bursts[0][0]) < TOLERANCE_S:
            errors.append(1000 * np.abs([bursts[0, 0], bursts[-1, 1]] - np.array(recording.bursts[0])))
    found = f"{100 * len(errors) / len(recordings):.0f} %"
    return found + (", {:.0f} ms, {:.0f} ms".format(*np.median(errors, 0)) if errors else "")


if __name__ == "__main__":
    rows = []
    for snr_db in (20, 10, 5, 0, -5):
        cohort = Cohort(subjects=5, sessions=1, repetitions=4, seconds=1, bursts=True, snr_db=snr_db)
        recordings = [recording for _, recording in simulate(cohort, RATE) if recording.target != "rest"]
        rows.append([snr_db, *(summary(recordings, *detector) for detector in DETECTORS)])
    publish("docs/signals.md", "onsets", table(["SNR, dB", *(f"{method}, k = {k}" for method, k in DETECTORS)], rows))
