"""An evaluation's settings, and the data and folds that follow from them."""

import copy
import warnings
from collections import Counter
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch

from emgdl.adaptation.calibration import methods_of
from emgdl.adaptation.online import online_adapters
from emgdl.core.digests import digest_of, signal_digest
from emgdl.core.errors import require, some, warn
from emgdl.core.files import shipped
from emgdl.core.processes import reuse_freed_memory
from emgdl.core.recipe import Recipe
from emgdl.core.user_code import UserCode, short_name
from emgdl.core.version import STEP_VERSIONS, __version__
from emgdl.data.cues import CuedWindows, stretches_of
from emgdl.data.dataset import Dataset
from emgdl.data.feature_cache import FeatureCaches
from emgdl.data.prepare import dataset_for
from emgdl.data.sources.spec import DataSpec
from emgdl.data.splits.custom import NamedFold
from emgdl.data.splits.folds import Fold
from emgdl.data.splits.protocols import PROTOCOLS, make_folds, users_folds
from emgdl.data.splits.whole_files import with_whole_files
from emgdl.data.uncut import UncutFile, file_of, read_uncut
from emgdl.data.windowset import WindowSet
from emgdl.evaluation.continuous import why_unscorable
from emgdl.evaluation.levels import Level, parse_levels
from emgdl.evaluation.saved import Saved, caveats_of, leaks_of, open_with_data
from emgdl.evaluation.variations import Variations, same_folds
from emgdl.features.base import REPRESENTATIONS
from emgdl.features.handcrafted.catalogue import USER_FEATURES
from emgdl.models.custom import is_custom
from emgdl.pipeline.intake import prepared_file
from emgdl.pipeline.model import EMGModel
from emgdl.tasks.base import Predictions, Task
from emgdl.tasks.choice import task_for
from emgdl.tasks.user_metrics import with_user_metrics
from emgdl.training.fit import check_validation, new_model
from emgdl.training.other_device import dataset_to_tune

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Settings:
    """`folds` is None for all of them. With a `sweep`, each fold chooses a variation of the recipe for itself.

    With a `saved` model nothing is trained, and `recipe` is that model's. A `continuous` run scores uncut files.
    With a `parent`, each fold's training starts from that model.
    """

    data: DataSpec
    recipe: Recipe
    protocol: str
    levels: list[Level]
    folds: list[int] | None
    seed: int
    sweep: dict[str, Any] | None = None
    saved: Saved | None = None
    continuous: bool = False
    parent: Saved | None = None

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "Settings":
        parts = DataSpec(**config["data"]), Recipe(**config["recipe"]), config["protocol"]
        levels, saved = parse_levels(config["calibration"]), Saved(**config["from"]) if "from" in config else None
        parent = Saved(**config["parent"]) if "parent" in config else None
        continuous = config.get("continuous", False)
        return cls(*parts, levels, config["folds"], config["seed"], config.get("sweep"), saved, continuous, parent)

    @property
    def title(self) -> str:
        if self.saved is not None:
            return self.saved.name
        if self.parent is not None:
            return f"{self.parent.name}-fine-tuned"
        if self.sweep is not None:
            return self.sweep["name"]
        method = self.recipe.module or self.recipe.estimator
        return (
            short_name(method["class_path"]) if method and self.recipe.name in shipped("configs") else self.recipe.name
        )

    def config(self) -> dict[str, Any]:
        # What was read is known by its digest.
        unused = {"reading"} | ({"atlas"} if self.recipe.atlas is None or self.data.target_columns else set())
        return {
            "format_version": FORMAT_VERSION,
            "emgdl_version": __version__,
            # What reading gives is in the data's digest.
            "step_versions": {step: version for step, version in STEP_VERSIONS.items() if step not in unused},
            "protocol": self.protocol,
            "calibration": [level.name for level in self.levels],
            "folds": self.folds,
            "seed": self.seed,
            "data": self.data.settings(),
            # A run that does not use a later setting keeps its identity.
            "recipe": {key: value for key, value in asdict(self.recipe).items() if key != "memory" or value},
            **({"continuous": True} if self.continuous else {}),
            **({} if self.sweep is None else {"sweep": self.sweep}),
            **({} if self.saved is None else {"from": asdict(self.saved)}),
            **({} if self.parent is None else {"parent": asdict(self.parent)}),
        }


class Plan:
    """Everything that can be refused is refused here, before any training."""

    def __init__(
        self, settings: Settings, check_model: bool = True, named_folds: list[NamedFold] | None = None
    ) -> None:
        reuse_freed_memory()
        self.settings = settings
        self.saved_model: EMGModel | None = None
        self.original: EMGModel | None = None
        self.parent = None if settings.parent is None else settings.parent.open(settings.recipe)
        if self.parent is not None:
            self.dataset: Dataset = dataset_to_tune(self.parent, settings.data, settings.recipe)
        elif settings.saved is None:
            self.dataset = dataset_for(settings.data, settings.recipe)
        else:
            labelled = all(level.labelled for level in settings.levels)
            opened = open_with_data(settings.saved, settings.data, settings.recipe, labelled)
            self.saved_model, self.dataset, lacked, self.original = opened
        self.caches = FeatureCaches(WindowSet.of(self.dataset))
        reason = why_unscorable(settings.recipe, self.dataset, settings.continuous)
        require(reason is None or not check_model, reason or "")
        self.named_folds = named_folds
        calibrates = any(level.calibrates for level in settings.levels)
        if named_folds is None and settings.protocol not in PROTOCOLS:
            self.named_folds = users_folds(self.dataset, settings.protocol, settings.seed, calibrates)
        every_fold = make_folds(
            self.dataset, settings.protocol, settings.seed, settings.saved is None, self.named_folds
        )
        self.fold_count = len(every_fold)
        for index in settings.folds or []:
            require(
                0 <= index < self.fold_count,
                f"There is no fold {index}. Give --folds numbers from 0 to {self.fold_count - 1}.",
            )
        self.folds = {index: every_fold[index] for index in settings.folds or range(self.fold_count)}
        if settings.continuous and reason is None:
            for index, fold in self.folds.items():
                self.folds[index] = with_whole_files(self.dataset, fold, settings.protocol, calibrates)
        self.caveats: list[str] = []
        if settings.saved is not None and self.saved_model is not None:
            self.caveats = caveats_of(settings.saved, self.saved_model, self.dataset, list(self.folds.values()))
            self.caveats += ["without the classes that it lacks"] * bool(lacked)
        if settings.parent is not None and self.parent is not None:
            self.caveats = leaks_of(settings.parent, self.parent, self.dataset, list(self.folds.values()))
        self._variations = Variations(settings.data, settings.recipe, self.caches)
        if check_model:
            self.check_model()
            for level in settings.levels:
                if level.calibrates:
                    self._check_level(level)

    @property
    def task(self) -> Task:
        return task_for(self.dataset, self.settings.continuous)

    @property
    def scores_cues(self) -> bool:
        """Whether the scored windows are those of uncut files, and not of the data set's recordings."""
        return self.settings.continuous and self.task.follows_cues

    def test_windows(self, index: int, model: EMGModel) -> WindowSet:
        """Those that a fold's model is scored on."""
        if not self.scores_cues:
            return self.folds[index].windows(self.caches.everything, "test")
        stretches = stretches_of(self.dataset, self.uncut, self.folds[index].test)
        prepared = [prepared_file(model, stretch.samples, stretch.entry.name) for stretch in stretches]
        return CuedWindows.cut_from(self.dataset, stretches, prepared)

    def scored_windows(self, index: int, places: np.ndarray | None) -> WindowSet:
        """The same without the model, from the `places` that a continuous fold has stored."""
        if places is None:
            return self.folds[index].windows(self.caches.everything, "test")
        return CuedWindows.at(self.dataset, stretches_of(self.dataset, self.uncut, self.folds[index].test), places)

    def check_model(self) -> None:
        reason = why_unscorable(self.settings.recipe, self.dataset, self.settings.continuous)
        require(reason is None, reason or "")
        require(
            self.settings.recipe.memory is None or all(fold.window_parts is None for fold in self.folds.values()),
            "A memory takes whole recordings, and this protocol deals out windows. Choose another.",
        )
        if self.scores_cues:
            self.uncut  # noqa: B018 - into the cache, where other processes find it.
        model = self.saved_model or new_model(self.settings.recipe, self.dataset, self.settings.seed)
        if self.settings.recipe.metrics:
            self._check_metrics(model)
        if self.saved_model is None:
            check_validation(self.settings.recipe, self.folds.values())
        for level in self.settings.levels:
            if level.calibrates and self.original is None:
                methods_of(model, level.labelled)
            if level.online:
                require(self.original is None, "'online' needs the model's own device. Add --fine-tune.")
                online_adapters(model)
                require(
                    all(fold.window_parts is None for fold in self.folds.values()),
                    "'online' takes whole recordings in turn, and this protocol deals out windows. Choose another.",
                )
                if any(file_of(entry) != entry.name for entry in self.dataset.entries):
                    self.uncut  # noqa: B018 - into the cache, where other processes find it.
            require(
                not level.labelled or all(len(members) == 1 for members in model.class_groups.values()),
                f"'{level.name}' needs the saved model's classes apart. Merge none, or calibrate without labels.",
            )

    @cached_property
    def uncut(self) -> dict[str, UncutFile]:
        return read_uncut(self.settings.data)

    def open_caches(self) -> None:
        model = self.saved_model or new_model(self.settings.recipe, self.dataset, self.settings.seed)
        descriptors = [adapter.descriptor_config for adapter in model.population_adapters.values()]
        for part in [self.settings.recipe.representation, *descriptors]:
            self.caches[part]

    def varied(self, recipe: Recipe, channels: list[str] | None) -> "Plan":
        """The same recordings in the same folds, as another recipe sees them, and with only some `channels`."""
        other = copy.copy(self)
        other.settings, other.caches = replace(self.settings, recipe=recipe), self._variations.caches(recipe, channels)
        other.dataset = other.caches.everything.dataset
        other.folds = same_folds(self.folds, other.dataset, self.settings.protocol, self.settings.seed)
        return other

    def as_chosen(self, choice: dict[str, Any]) -> "Plan":
        return self.varied(Recipe(**choice["recipe"]), choice["channels"]) if choice else self

    @cached_property
    def config(self) -> dict[str, Any]:
        window = self.dataset.window
        resolved: dict[str, Any] = {
            "window_ms": window.window_ms,
            "step_ms": window.step_ms,
            "data_digest": self.dataset.digest,
        }
        if self.dataset.conditioning:
            resolved["conditioning"] = sorted(self.dataset.conditioning)
        if custom := [name for name in self.settings.recipe.representation.get("names", []) if name in USER_FEATURES]:
            # A user's function is known by what it gives, so that a changed one does not pass for the same run.
            alone = {"name": "features", "names": custom}
            probe = torch.from_numpy(self.caches.everything.thinned(16).cut())
            resolved["user_features_digest"] = signal_digest(REPRESENTATIONS.build(alone, window)(probe).numpy())
        recipe = self.settings.recipe
        if is_custom(recipe.model) and self.saved_model is None and not (recipe.module or recipe.estimator):
            resolved["network_digest"] = _network_digest(new_model(self.settings.recipe, self.dataset, 0).network)
        if self.named_folds is not None:
            resolved["splits_digest"] = digest_of(self.named_folds)
        if digest := self._user_code_digest():
            resolved["user_code_digest"] = digest
        return self.settings.config() | resolved

    def _user_code_digest(self) -> str | None:
        """Of the code that decides the predictions. A plain network has had a digest of its own from the start."""
        recipe: dict[str, Any] = asdict(self.settings.recipe) | {"metrics": None}
        recipe["trainer"].pop("logger", None)
        if is_custom(recipe["model"]):
            del recipe["model"]
        sweep = {key: value for key, value in (self.settings.sweep or {}).items() if key == "space"}
        return UserCode([{key: recipe[key] for key in recipe.keys() - {"name", "description"}}, sweep]).digest

    def _check_metrics(self, model: EMGModel) -> None:
        """On made-up outputs for a few windows, so that a metric that cannot work fails before the training."""
        windows = self.caches.everything.answered().thinned(64)
        outputs = model.task.decode(
            torch.randn(len(windows), len(model.task.trained_names), generator=torch.Generator())
        )
        scored = Predictions(windows, outputs.numpy(), model.task.training_mean)
        with warnings.catch_warnings(action="ignore"):
            with_user_metrics(model.task.validation_scores(scored), self.settings.recipe.metrics, model.task, [scored])

    def _check_level(self, level: Level) -> None:
        held = {fold.name: _repetitions(fold) for fold in self.folds.values()}
        require(
            any(held.values()),
            f"'{level.name}' needs a calibration part, and '{self.settings.protocol}' leaves none in this data. Use "
            "loso with two sessions or repetitions a subject, or cross-session with --calibration-session, or "
            "--calibration none.",
        )
        wanted = level.repetitions or 1
        require(
            max(held.values()) >= wanted,
            f"'{level.name}' needs {wanted} repetitions of each class, but the calibration part has "
            f"{max(held.values())}. Ask for labelled:{max(held.values())} or fewer.",
        )
        if short := [name for name, count in held.items() if count < wanted]:
            warn(f"These folds have too little for '{level.name}', and calibrate on what they have: {some(short)}.")


def _network_digest(network: torch.nn.Module) -> str:
    """A user's network is known by its layers, its first weights and the code of its passes."""
    codes = [getattr(type(part).forward, "__code__", None) for part in network.modules()]
    numbers = (int, float, str, bool)
    passes = [[c.co_code.hex(), c.co_names, [v for v in c.co_consts if isinstance(v, numbers)]] for c in codes if c]
    layers = [f"{type(part).__name__}({part.extra_repr()})" for part in network.modules()]
    return digest_of(
        [layers, passes, [signal_digest(value.float().numpy()) for value in network.state_dict().values()]]
    )


def _repetitions(fold: Fold) -> int:
    distinct = {(entry.label, entry.repetition) for entry in fold.calibration}
    return max(Counter(label for label, _ in distinct).values(), default=0)
