"""`emgdl doctor`."""

import tempfile
import time
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from emgdl.api.modelling import calibrate, train
from emgdl.core.devices import CPU, Device, find_device
from emgdl.core.errors import EmgdlError, cause_of, require, unknown
from emgdl.core.files import StrPath, read_json, remove, write_json
from emgdl.core.names import Names, split_names
from emgdl.core.progress import track
from emgdl.core.recording import Recording
from emgdl.data.sources.simulator import Cohort, simulate
from emgdl.execution.launching import Launch, complete
from emgdl.execution.machine import describe_machine
from emgdl.execution.work import RunLogs, WorkItem
from emgdl.pipeline.model import EMGModel
from emgdl.report.text import aligned
from emgdl.training.context import FitContext, fit_context
from emgdl.training.hardware import on_device

_STEPS = {"training.steps": 60, "training.batch_size": 32, "labelled": {"fine_tune": {"steps": 5}}, "atlas": None}
FAMILIES: dict[str, dict[str, Any]] = {
    "lda": {},
    "knn": {},
    "default": {"training.steps": 60},
    **dict.fromkeys(("cnn-raw", "cnn-stft", "cnn-cwt", "lstm", "transformer"), _STEPS),
    **{f"features17-{name}": {"training.epochs": 6, "model.hidden": 6, "labelled": {}} for name in ("lm", "bayes")},
    "moments-anfis": {"labelled": {}},
}
"""A recipe of each family, and the overrides that make it brief."""
_COHORT = Cohort(subjects=1, sessions=1, repetitions=5, seconds=1.0)
# A GPU's convolutions round to fewer digits, and its training draws other random numbers. Guessing scores a sixth.
_MOST_DIFFERENCE, _MOST_LOSS, _LEAST_ACCURACY = 0.02, 0.2, 0.35


@dataclass(frozen=True)
class Check:
    """One `recipe` on the device. `fault` is empty if it works, and a figure is None where it does not apply.

    The accuracies, from 0 to 1, are after training on the device and on the CPU. `difference` is the largest between
    the probabilities that one model gives on the two. The speeds are in windows a second.
    """

    recipe: str
    fault: str = ""
    accuracy: float | None = None
    cpu_accuracy: float | None = None
    difference: float | None = None
    training_speed: float | None = None
    scoring_speed: float | None = None


@dataclass(frozen=True)
class Checkup:
    """Facts about the `machine` by name, and a check of each recipe. Printed, it is a text for a bug report."""

    machine: dict[str, str]
    checks: list[Check]

    @property
    def passed(self) -> bool:
        """Whether every recipe works."""
        return not any(check.fault for check in self.checks)

    def __str__(self) -> str:
        header = ["recipe", "", "accuracy", "on the CPU", "difference", "trained/s", "scored/s"]
        forms, rows = (".0%", ".0%", ".0e", ",.0f", ",.0f"), []
        for check in self.checks:
            figures = zip(list(asdict(check).values())[2:], forms, strict=True)
            shown = ["-" if value is None else format(value, form) for value, form in figures]
            rows.append([check.recipe, "FAILED" if check.fault else "ok", *shown])
        faults = [f"{check.recipe}: {check.fault}" for check in self.checks if check.fault]
        parts = [
            aligned([list(fact) for fact in self.machine.items()], left=2),
            aligned([header, *rows], left=2),
            faults or [f"All {len(rows)} recipes work. The speeds are windows a second, on small simulated data."],
        ]
        return "\n\n".join("\n".join(line.rstrip() for line in part) for part in parts)


def doctor(*, device: Device | None = None, slurm: StrPath | None = None, recipes: Names | None = None) -> Checkup:
    """Trains, calibrates and scores a recipe of each family on a little simulated data, and holds it against the CPU.

    Args:
        device: As in `evaluate`; by default a GPU if one works.
        slurm: A profile's name or file. The checks then run in a job of that profile, by way of a folder under `runs/`.
        recipes: Only these of the families' recipes.
    """
    names = list(FAMILIES) if recipes is None else split_names(recipes)
    require(bool(names), "--recipes names none. Leave it out for all.")
    for name in names:
        if name not in FAMILIES:
            raise unknown("recipe to check", name, FAMILIES)
    if slurm is None:
        return _check_here(names, device or "auto")
    launch = Launch.of(1, slurm, False, device)
    Path("runs").mkdir(exist_ok=True)
    # It stays if the job fails, for its logs.
    folder = Path(tempfile.mkdtemp(prefix="doctor-", dir="runs")).absolute()
    item = WorkItem("checkup.json", partial(_check_into, folder / "checkup.json", names, launch.device or "auto"))
    complete(RunLogs(folder), [item], launch, "Checkups")
    found = read_json(folder / item.output)
    remove(folder)
    return Checkup(found["machine"], [Check(**check) for check in found["checks"]])


def _check_into(path: Path, names: list[str], device: Device) -> None:
    write_json(path, asdict(_check_here(names, device)))


def _check_here(names: list[str], device: Device) -> Checkup:
    machine, recordings = describe_machine(), [one for _, one in simulate(_COHORT, 1000)]
    try:
        machine["device"] = str(find_device(device))
    except EmgdlError as error:
        return Checkup(machine, [Check(str(device), str(error))])
    checks = []
    for name in track(names, "Recipes"):
        try:
            with warnings.catch_warnings(action="ignore"):
                checks.append(_check(name, recordings, device))
        except Exception as error:
            checks.append(Check(name, cause_of(error)))
    return Checkup(machine, checks)


def _check(name: str, recordings: list[Recording], device: Device) -> Check:
    known, new = ([one for one in recordings if (one.repetition == "1") == held] for held in (False, True))
    fit = partial(train, known, name, overrides=FAMILIES[name], ring=True)
    course: list[tuple[float, float]] = []
    with fit_context(FitContext(watcher=lambda row: course.append((time.perf_counter(), row["step"])))):
        model = fit(device=device)
    if model.recipe.labelled:
        calibrate(model, data=known, device=device, ring=True)
    with on_device(model, device):
        outputs, accuracy = _scored(model, new)
        signal, started = np.hstack([one.signal for one in recordings]), time.perf_counter()
        scoring = len(model.predict(signal)[0]) / (time.perf_counter() - started)
    faults, on_cpu, difference = {"it learnt next to nothing": accuracy < _LEAST_ACCURACY}, None, None
    if find_device(device) != CPU:
        on_cpu, difference = _scored(fit(device=CPU), new)[1], float(np.abs(outputs - _scored(model, new)[0]).max())
        faults["its outputs differ from the CPU's"] = not difference <= _MOST_DIFFERENCE
        faults["it learnt less than on the CPU"] = accuracy < on_cpu - _MOST_LOSS
    fault, training = "; ".join(words for words, applies in faults.items() if applies), None
    if len(course) > 2:
        # The first epoch also warms the device up.
        seconds, steps = np.subtract(course[-1], course[0])
        training = float(steps / seconds * model.recipe.training.get("batch_size", model.origin.data["windows"]))
    return Check(name, fault, accuracy, on_cpu, difference, training, scoring)


def _scored(model: EMGModel, recordings: Sequence[Recording]) -> tuple[np.ndarray, float]:
    outputs = [model.predict(one.signal)[1] for one in recordings]
    hits = [
        part.argmax(1) == model.classes.index(str(one.target)) for part, one in zip(outputs, recordings, strict=True)
    ]
    return np.concatenate(outputs), float(np.concatenate(hits).mean())
