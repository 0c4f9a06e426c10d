"""`emgdl identify`."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from emgdl.api.arguments import check_seed, command_line
from emgdl.api.tables import write_table
from emgdl.core.digests import digest_of, signal_digest
from emgdl.core.errors import EmgdlError, require, some, unknown, warn
from emgdl.core.files import DAMAGE, StrPath, read_json, remove, write_json
from emgdl.core.names import Names, split_names
from emgdl.evaluation.folder import differences
from emgdl.evaluation.results import library_versions
from emgdl.report.identification import identification_text, write_identification_report
from emgdl.sysid.checks import check_pair
from emgdl.sysid.dynamics import DYNAMICS, Horizon
from emgdl.sysid.series import Series, cut_off_last_third, read_series
from emgdl.sysid.study import IdentificationResults, run_study
from emgdl.sysid.system import SystemModel

FORMAT_VERSION = 1
_MOST_DELAYS = 40


@dataclass(frozen=True)
class Identification:
    """Its `folder`, what `results.json` and `traces.csv` hold, and the fitted `models`. Printed, it is a table."""

    folder: Path
    results: IdentificationResults = field(repr=False)
    traces: pd.DataFrame = field(repr=False)
    models: dict[str, SystemModel] = field(repr=False)

    @property
    def best(self) -> SystemModel:
        """The model that was chosen on the training recording."""
        if self.results["best"] is None:
            raise EmgdlError("There is no best model, as all diverged. Take one from .models.")
        return self.models[self.results["best"]]

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    def __str__(self) -> str:
        return f"{identification_text(self.results)}\n\nReport: {self.report}\nModels: {self.folder / 'models'}"


def identify(
    train: StrPath,
    test: StrPath | None = None,
    *,
    input: str,
    output: str,
    models: Names | None = None,
    input_delays: int = 6,
    output_delays: int = 4,
    rate: float | None = None,
    resample: float | None = None,
    seed: int = 0,
    out: StrPath | None = None,
) -> Identification:
    """Fits models of how the column `input` of a recording drives its column `output`, and scores them on `test`.

    Without a `test`, the last third of `train` is kept for it. The delays are how many samples back a model may look.
    `rate` (Hz) is for files that do not state theirs, and `resample` is a lower one to work at.

    Args:
        train: The recording to fit.
        test: The recording to score.
        input: The name of the driving column.
        output: The name of the driven column.
        models: The kinds of model to fit; all by default.
        input_delays: How many samples of the input a model may look back.
        output_delays: The same for the output.
        rate: The sampling rate, in hertz.
        resample: A lower rate to work at, in hertz.
        seed: Decides everything that is random.
        out: The folder to write.
    """
    names = _model_names(models)
    check_seed(seed)
    for flag, delays in (("--input-delays", input_delays), ("--output-delays", output_delays)):
        require(
            isinstance(delays, int) and 2 <= delays <= _MOST_DELAYS,
            f"{flag} cannot be {delays}. Give a whole number from 2 to {_MOST_DELAYS}; to look further, --resample.",
        )
    require(resample is None or 0 < resample < math.inf, f"--resample cannot be {resample}. Give a rate in hertz.")
    lead = max(input_delays, output_delays)
    files = [Path(path).expanduser() for path in (train, test) if path is not None]
    series = [read_series(path, (str(input), str(output)), rate, resample, lead) for path in files]
    fitted, scored = series if test is not None else cut_off_last_third(series[0], lead)
    horizon = Horizon(input_delays, output_delays, fitted.rate)
    check_pair(fitted, scored, horizon, one_file=test is None)

    settings = {"input": str(input), "output": str(output), "models": names, "input_delays": input_delays}
    settings |= {"output_delays": output_delays, "rate": rate, "resample": resample, "seed": seed}
    digest = digest_of([_digest(part) for part in (fitted, scored)])
    identity = {"settings": settings, "data_digest": digest}
    folder = Path("runs") / f"identify-{files[0].stem}-{digest_of(identity)[:6]}" if out is None else Path(out)
    _claim(folder := folder.expanduser(), identity)

    study = run_study(fitted, scored, names, horizon, seed)
    results: IdentificationResults = {
        "format_version": FORMAT_VERSION,
        "versions": library_versions(),
        "command": command_line("identify", {"test": test, **settings}, None, train),
        "settings": settings,
        "data_digest": digest,
        "rate": fitted.rate,
        "given_outputs": lead,
        "train": _described(fitted, "" if test else "the first two thirds of "),
        "test": _described(scored, "" if test else "the last third of "),
        **study.scores,
    }
    # The results come first: they say whose folder it is, so that the same command can complete an interrupted one.
    write_json(folder / "results.json", results)
    write_table(study.traces, folder / "traces.csv")
    for name, model in study.models.items():
        remove(folder / "models" / name)
        model.save(folder / "models" / name)
    write_identification_report(results, study, folder / "report.html")
    if results["best"] is None:
        warn("Every model diverged on the training recording, so none is chosen. Try other --models.")
    return Identification(folder, results, study.traces, study.models)


def _model_names(models: Names | None) -> list[str]:
    names = list(DYNAMICS if models is None else dict.fromkeys(split_names(models)))
    for name in names or [""]:
        if name not in DYNAMICS:
            raise unknown("model", name, DYNAMICS)
    return names


def _digest(series: Series) -> str:
    return digest_of([series.rate, [signal_digest(np.stack(segment)) for segment in series.segments]])


def _described(series: Series, part: str) -> dict[str, str | int]:
    return {"path": str(series.path), "name": part + series.path.name, "samples": series.samples}


def _claim(folder: Path, identity: dict[str, Any]) -> None:
    """Takes a folder that is new, or that holds this very identification."""
    require(not folder.is_file(), f"{folder} is a file. Give --out a folder.")
    if any(not path.name.startswith(".") for path in folder.glob("*")):
        earlier = {}
        with suppress(*DAMAGE):
            earlier = {key: read_json(folder / "results.json")[key] for key in identity}
        require(bool(earlier), f"{folder} holds other files than an identification's. Choose another --out.")
        changes = differences(earlier, identity)
        require(
            not changes,
            f"{folder} holds a different identification ({some(changes, 8)}), and is not overwritten. "
            "Choose another --out.",
        )
    folder.mkdir(parents=True, exist_ok=True)
