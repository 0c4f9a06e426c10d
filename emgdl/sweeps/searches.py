"""The ways to search. Each is a function of its trials' scores alone, so it resumes by being played again."""

import itertools
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from emgdl.core.errors import require, unknown
from emgdl.core.extras import import_extra
from emgdl.core.names import split_names
from emgdl.core.options import NonNegativeInt, PositiveInt
from emgdl.core.registry import Registry
from emgdl.sweeps.space import Axis, Candidate, label_of

SEARCHES = Registry(
    "search",
    {name: f"emgdl.sweeps.searches:{name.capitalize()}" for name in ("grid", "optuna", "forward", "backward")},
)
NAMES_KEY = "representation.names"
Pruner = Callable[[int, float], bool]
"""Gets the number of a epoch of training and the merit after it, and says whether to give the trial up."""


class TrialResult(Protocol):
    @property
    def state(self) -> str: ...

    @property
    def merit(self) -> float | None:
        """The validation score, signed so that more is better; None if the trial has none."""


class Attempt(Protocol):
    def __call__(self, candidate: Candidate, pruner: Pruner | None = None) -> TrialResult: ...


@dataclass(frozen=True)
class Search:
    """`channels` are the data's, and `names` those of the recipe's features."""

    axes: list[Axis]
    channels: list[str]
    names: list[str]

    def check(self) -> None:
        require(bool(self.axes), "'space' is empty. Give it recipe keys and their values, as in window_ms: [100, 250].")

    def examples(self) -> list[Candidate]:
        """Candidates in which every value occurs, to find a slip of the keyboard before any training."""
        first = {axis.name: axis.examples[0] for axis in self.axes}
        return [first | {axis.name: value} for axis in self.axes for value in axis.examples]

    def known_ahead(self) -> list[Candidate]:
        """The candidates that `run` begins with, whatever the scores. They can be tried side by side."""
        return []

    def run(self, attempt: Attempt, seed: int) -> None:
        raise NotImplementedError

    def size(self, candidate: Candidate) -> int:
        """Of two candidates with the same score, the smaller is chosen, else the earlier."""
        return 0


class Grid(Search):
    """Every combination."""

    def check(self) -> None:
        super().check()
        for axis in self.axes:
            require(axis.range is None, f"A grid cannot take the range of '{axis.name}'. List values, or use optuna.")

    def known_ahead(self) -> list[Candidate]:
        names = [axis.name for axis in self.axes]
        return [dict(zip(names, row, strict=True)) for row in itertools.product(*(axis.values for axis in self.axes))]

    def run(self, attempt: Attempt, seed: int) -> None:
        for candidate in self.known_ahead():
            attempt(candidate)


@dataclass(frozen=True, kw_only=True)
class Optuna(Search):
    """A tree of Parzen estimators, after `startup` random trials.

    With `pruning`, a later trial stops once it is below the median of the earlier ones, but not within its first
    `warmup` epochs.
    """

    trials: PositiveInt = 30
    startup: PositiveInt = 8
    pruning: bool = True
    warmup: NonNegativeInt = 5

    def check(self) -> None:
        super().check()
        import_extra("optuna", "sweep", "This search")

    def run(self, attempt: Attempt, seed: int) -> None:
        optuna = import_extra("optuna", "sweep", "This search")
        states = optuna.trial.TrialState
        with _quiet("optuna"):
            study = optuna.create_study(
                direction="maximize",
                sampler=optuna.samplers.TPESampler(n_startup_trials=self.startup, seed=seed),
                pruner=optuna.pruners.MedianPruner(n_startup_trials=self.startup, n_warmup_steps=self.warmup),
            )
            for _ in range(self.trials):
                trial = study.ask()

                def gives_up(epoch: int, merit: float, trial: Any = trial) -> bool:
                    trial.report(merit, epoch)
                    return trial.should_prune()

                candidate = {axis.name: _suggested(trial, axis) for axis in self.axes}
                outcome = attempt(candidate, gives_up if self.pruning else None)
                # A refused trial counts as pruned: the sampler would ignore a failed one, and ask for it again.
                study.tell(trial, outcome.merit, states.COMPLETE if outcome.state == "scored" else states.PRUNED)


@dataclass(frozen=True, kw_only=True)
class _Selection(Search):
    """Rounds of subsets of `items`, each one step from one of the `beam` best of the round before.

    With `patience`, it stops after so many rounds without a better score.
    """

    over: Literal["features", "representations", "channels"] = "features"
    items: str | list[str] | None = None
    beam: PositiveInt = 1
    patience: PositiveInt | None = None

    @property
    def key(self) -> str:
        return "channels" if self.over == "channels" else NAMES_KEY

    @property
    def pool(self) -> list[str]:
        usual = self.channels if self.over == "channels" else self.names
        return usual if self.items is None else list(dict.fromkeys(split_names(self.items)))

    def check(self) -> None:
        require(not self.axes, "A selection takes its choices from search.items, and no 'space'. Remove that.")
        require(
            len(self.pool) > 1, f"There is no choice among {len(self.pool)} {self.over}. List more in search.items."
        )
        for name in self.pool if self.over == "channels" else []:
            if name not in self.channels:
                raise unknown("channel", name, self.channels)

    def examples(self) -> list[Candidate]:
        return [{self.key: [item]} for item in self.pool]

    def size(self, candidate: Candidate) -> int:
        return len(candidate[self.key])

    def known_ahead(self) -> list[Candidate]:
        return [self._candidate(subset) for subset in self._first_round()]

    def run(self, attempt: Attempt, seed: int) -> None:
        subsets, best, idle_rounds = self._first_round(), -float("inf"), 0
        while subsets and idle_rounds != self.patience:
            tried = {subset: attempt(self._candidate(subset)).merit for subset in subsets}
            merits = {subset: merit for subset, merit in tried.items() if merit is not None}
            # If none can be trained, as when all features are too many, the next round may still be.
            leaders = sorted(merits, key=lambda subset: -merits[subset])[: self.beam] or subsets[: self.beam]
            if merits:
                best, idle_rounds = (merits[leaders[0]], 0) if merits[leaders[0]] > best else (best, idle_rounds + 1)
            subsets = list(dict.fromkeys(step for leader in leaders for step in self._steps_from(leader)))

    def _candidate(self, subset: frozenset[str]) -> Candidate:
        return {self.key: [item for item in self.pool if item in subset]}

    def _first_round(self) -> list[frozenset[str]]:
        raise NotImplementedError

    def _steps_from(self, subset: frozenset[str]) -> list[frozenset[str]]:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Forward(_Selection):
    """From all subsets of `least` items, adding one at a time up to `most`."""

    least: PositiveInt = 1
    most: PositiveInt | None = None

    def check(self) -> None:
        super().check()
        limit = min(self.most or len(self.pool), len(self.pool))
        require(self.least <= limit, f"search.least is {self.least}, but no subset has more than {limit}. Lower it.")

    def _first_round(self) -> list[frozenset[str]]:
        return [frozenset(subset) for subset in itertools.combinations(self.pool, self.least)]

    def _steps_from(self, subset: frozenset[str]) -> list[frozenset[str]]:
        return [] if len(subset) == self.most else [subset | {item} for item in self.pool if item not in subset]


@dataclass(frozen=True, kw_only=True)
class Backward(_Selection):
    """From all items, removing one at a time down to `least`."""

    least: PositiveInt = 1

    def _first_round(self) -> list[frozenset[str]]:
        return [frozenset(self.pool)]

    def _steps_from(self, subset: frozenset[str]) -> list[frozenset[str]]:
        return [] if len(subset) <= self.least else [subset - {item} for item in self.pool if item in subset]


def _suggested(trial: Any, axis: Axis) -> Any:
    if axis.range is None:
        # By their labels, because Optuna takes no lists as choices.
        labels = [f"{at}: {label_of(value)}" for at, value in enumerate(axis.values)]
        return axis.values[labels.index(trial.suggest_categorical(axis.name, labels))]
    low, high = axis.range.low, axis.range.high
    suggest = trial.suggest_int if isinstance(low, int) and isinstance(high, int) else trial.suggest_float
    return suggest(axis.name, low, high, log=axis.range.log)


@contextmanager
def _quiet(library: str) -> Iterator[None]:
    logger = logging.getLogger(library)
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
