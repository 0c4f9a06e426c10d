"""A trial trains one candidate on a fold's training part, and scores it on the validation part. It sees no other."""

import time
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from emgdl.core.digests import digest_of
from emgdl.core.errors import EmgdlError, MachineError, require, warn
from emgdl.core.files import DAMAGE, read_json, write_json
from emgdl.data.splits.folds import Fold, hold_out_validation
from emgdl.evaluation.fold_run import fold_folder
from emgdl.evaluation.handle import RunHandle
from emgdl.evaluation.outputs import outputs_of
from emgdl.evaluation.plan import Plan
from emgdl.execution.work import WorkItem
from emgdl.sweeps.searches import Pruner
from emgdl.sweeps.space import Candidate, label_of
from emgdl.sweeps.spec import Sweep
from emgdl.tasks.base import Predictions
from emgdl.tasks.metrics import METRICS
from emgdl.tasks.user_metrics import sign_of, with_user_metrics
from emgdl.training.context import FitContext, fit_context
from emgdl.training.fit import fit_model
from emgdl.training.hardware import on_device, using_device


@dataclass(frozen=True)
class Trial:
    """`state` is scored, pruned or refused. `course` is what the pruner was told, epoch by epoch."""

    number: int
    candidate: Candidate
    state: str
    score: float | None = None
    merit: float | None = None
    note: str = ""
    course: list[float] = field(default_factory=list)
    seconds: float = 0.0


class _Pruned(Exception):
    pass


def sweep_of(plan: Plan) -> Sweep:
    return Sweep(**plan.settings.sweep or {})


def sign_of_sweep(plan: Plan) -> int:
    name, metrics = sweep_of(plan).metric, plan.settings.recipe.metrics
    return sign_of(name, metrics[name]) if name in metrics else METRICS[name].sign


def check_sweep(plan: Plan) -> None:
    """Refuses what is wrong whatever the scores will be."""
    sweep = sweep_of(plan)
    try:
        search = sweep.searcher(plan.dataset.channel_names)
        search.check()
        for candidate in search.examples():
            sweep.recipe_of(candidate)
    except EmgdlError as error:
        raise EmgdlError(f"Sweep '{sweep.name}': {error}") from None
    for fold in plan.folds.values():
        require(
            bool(_inner(fold, plan.settings.seed).validation),
            f"Fold {fold.name} has too few recordings to keep some for validation, and a sweep never chooses on the "
            "test part. Record more repetitions, or choose another --protocol.",
        )


def sweep_items(handle: RunHandle) -> list[WorkItem]:
    """The trials that are known ahead, then for each fold the rest of its search and the scoring of its choice."""
    plan = handle.plan
    ahead = list(enumerate(sweep_of(plan).searcher(plan.dataset.channel_names).known_ahead()))
    # A candidate's folds follow each other, because they share its windows and features.
    trials = [
        WorkItem(_output(index, number), partial(_try_alone, handle, index, number, candidate))
        for number, candidate in ahead
        for index in plan.folds
    ]
    folds = [
        WorkItem(
            fold_folder(Path(), index).name,
            partial(handle.run_fold, index, partial(_choose, handle, index)),
            tuple(_output(index, number) for number, _ in ahead),
        )
        for index in plan.folds
    ]
    return trials + folds


def _output(index: int, number: int) -> str:
    return f"trials/{fold_folder(Path(), index)}/{number}.json"


def _try_alone(handle: RunHandle, index: int, number: int, candidate: Candidate) -> None:
    _trial(handle, index, number, candidate, None)


def _choose(handle: RunHandle, index: int) -> dict[str, Any]:
    plan, trials = handle.plan, list[Trial]()
    sweep = sweep_of(plan)
    search = sweep.searcher(plan.dataset.channel_names)

    def attempt(candidate: Candidate, pruner: Pruner | None = None) -> Trial:
        trials.append(trial := _trial(handle, index, len(trials), candidate, pruner))
        outcome = trial.state if trial.score is None else f"{trial.score:.4f}"
        handle.logs.write(fold_folder(Path(), index).name, f"trial {trial.number}: {label_of(candidate)}: {outcome}")
        return trial

    search.run(attempt, int(np.random.SeedSequence([plan.settings.seed, index]).generate_state(1)[0]))
    scored = [trial for trial in trials if trial.state == "scored"]
    require(
        bool(scored), f"No candidate could be trained. The first, {label_of(trials[0].candidate)}: {trials[0].note}"
    )
    best = max(scored, key=lambda trial: (trial.merit, -search.size(trial.candidate), -trial.number))
    recipe, channels = sweep.recipe_of(best.candidate)
    return {
        "trial": best.number,
        "candidate": best.candidate,
        "recipe": asdict(recipe),
        "channels": channels,
        "trials": [asdict(trial) for trial in trials],
    }


def _trial(handle: RunHandle, index: int, number: int, candidate: Candidate, pruner: Pruner | None) -> Trial:
    """From its file if it was tried before. The pruner then hears the same course, so the search goes on alike."""
    path = handle.logs.run / _output(index, number)
    if (kept := _read(path)) is not None and kept.candidate == candidate:
        for epoch, merit in enumerate(kept.course):
            if pruner is not None:
                pruner(epoch, merit)
        return kept
    course: list[float] = []

    def watch(row: dict[str, float]) -> None:
        if pruner is not None and "validation_loss" in row:
            course.append(row.get("validation_accuracy", -row["validation_loss"]))
            if pruner(len(course) - 1, course[-1]):
                raise _Pruned

    plan, started = handle.plan, time.perf_counter()
    try:
        context = FitContext(None, watch, handle.logs.run / "lightning", f"fold-{index}-trial-{number}")
        with fit_context(context), using_device(handle.device):
            score = _validation_score(plan, index, candidate)
        trial = Trial(number, candidate, "scored", score, sign_of_sweep(plan) * score)
    except _Pruned:
        trial = Trial(number, candidate, "pruned")
    except MachineError:
        raise
    except EmgdlError as error:
        warn(f"The sweep goes on without {label_of(candidate)}: {error}")
        trial = Trial(number, candidate, "refused", note=str(error))
    content = asdict(trial := replace(trial, course=course, seconds=time.perf_counter() - started))
    write_json(path, content | {"digest": digest_of(content)})
    return trial


def _read(path: Path) -> Trial | None:
    if not path.exists():
        return None
    try:
        content = read_json(path)
        if content.pop("digest") == digest_of(content):
            return Trial(**content)
    except DAMAGE:
        pass
    warn(f"{path} was damaged, and is computed again.")
    return None


def _validation_score(plan: Plan, index: int, candidate: Candidate) -> float:
    sweep, seed = sweep_of(plan), plan.settings.seed
    plan = plan.varied(*sweep.recipe_of(candidate))
    plan.check_model()
    fold = _inner(plan.folds[index], seed)
    model, _ = fit_model(plan.settings.recipe, plan.caches, fold, seed)
    windows = fold.windows(plan.caches.everything, "validation")
    with on_device(model):
        predicted = outputs_of(plan, model, windows)
    scored = Predictions(windows, predicted, model.task.training_mean)
    metrics = {name: config for name, config in plan.settings.recipe.metrics.items() if name == sweep.metric}
    score = with_user_metrics(model.task.validation_scores(scored), metrics, model.task, [scored])[sweep.metric]
    require(score is not None, f"It has no {sweep.metric}, because its prediction or the target never moves.")
    return score


def _inner(fold: Fold, seed: int) -> Fold:
    """The fold without its test and calibration parts, and with a validation part that is not trained on."""
    train, validation = fold.train, fold.validation
    if not validation:
        train, validation = hold_out_validation(train, np.random.default_rng(seed))
    return replace(fold, train=train, validation=validation, test=[], calibration=[], refit=False)
