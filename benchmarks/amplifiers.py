"""Accuracy on a grid, on offsets and on envelopes, written into `docs/electrodes.md` and `docs/amplifiers.md`.

Name 'grid', 'offset' or 'envelope' to measure only that.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from figures import publish, table

import emgdl
from emgdl.data.sources.resolving import load_spec
from emgdl.dsp import preprocess

PATTERN = "{subject}/{session}/{label}-{repetition}-*.npy"


def rewritten(data, folder, change, **options):
    """A built-in data set as a user's own folder, with `change` applied to each recording."""
    for at, recording in enumerate(emgdl.recordings(data, **options)):
        path = folder / recording.subject / recording.session / f"{recording.target}-{recording.repetition}-{at}.npy"
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, change(recording).T)
    return folder


def scored(data, recipe, home, levels="none", **options):
    run = emgdl.evaluate(data, recipe, "cross-session", levels, out=tempfile.mkdtemp(dir=home), **options)
    print(data, recipe, [round(100 * row["accuracy"], 1) for row in run.scores["none"]["subjects"]], flush=True)
    return run


def percent(run, level="none"):
    return f"{100 * run.scores[level]['accuracy']:.1f}"


def grid(home):
    cells = np.array(load_spec("flexemg", {}).grid) - 1
    turned = rewritten(
        "flexemg", home / "turned", lambda r: r.signal[np.roll(cells, 2 * ("2" in r.session), 0).ravel()]
    )
    own = {"pattern": PATTERN, "rate": 1000}
    rows = [
        [
            "`lda`",
            percent(scored("flexemg", "lda", home)),
            percent(scored(turned, "lda", home, grid=(16, 4), ring=True, **own)),
        ],
        [
            "`default`",
            percent(scored("flexemg", "default", home)),
            percent(scored(turned, "default", home, grid=(16, 4), ring=True, **own)),
        ],
        [
            "`default`, told of no grid",
            percent(scored(rewritten("flexemg", home / "plain", lambda r: r.signal), "default", home, **own)),
            percent(scored(turned, "default", home, **own)),
        ],
    ]
    publish("docs/electrodes.md", "grid", table(["accuracy, %", "as recorded", "second day turned by two rows"], rows))


def offset(home):
    rows = []
    for data, rate, subjects in (
        ("3dc", 1000, "Participant1,Participant2,Participant3,Participant4"),
        ("myo", 200, "Male0,Male1,Male2,Male3"),
    ):
        own = {"pattern": PATTERN, "rate": rate, "ring": True, "sessions": load_spec(data, {}).sessions}
        plain = rewritten(data, home / data, lambda r: r.signal, subjects=subjects)
        lifted = rewritten(
            data,
            home / f"{data}-lifted",
            lambda r: r.signal + 2000 + 100 * np.arange(r.channels)[:, None],
            subjects=subjects,
        )
        for recipe in ("default", "lda"):
            runs = [scored(folder, recipe, home, **own) for folder in (plain, lifted)]
            before, after = (pd.read_csv(run.folder / "predictions.csv").predicted for run in runs)
            rows.append([f"`{recipe}` on `{data}`", *map(percent, runs), f"{100 * (before == after).mean():.1f}"])
    header = ["four people, %", "accuracy as recorded", "with an offset", "decisions that stay the same"]
    publish("docs/amplifiers.md", "offset", table(header, rows))


def envelope(home):
    steps = {"envelope": {"window_ms": 50, "kind": "rms"}}
    folder = rewritten("3dc", home / "envelopes", lambda r: preprocess(r.signal, r.rate, steps)[0][:, ::10])
    own = {"pattern": PATTERN, "rate": 100, "ring": True, "sessions": "train,test"}
    rows = [
        [f"`{recipe}`", *(percent(scored(folder, recipe, home, envelope=kind, **own)) for kind in (None, False))]
        for recipe in ("lda", "default")
    ]
    publish("docs/amplifiers.md", "envelope", table(["accuracy, %", "as found", "with `--no-envelope`"], rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", emgdl.EmgdlWarning)
    for part in (grid, offset, envelope):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
