"""The LightningDataModule: for anyone's own Trainer, and for the recipes' training."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any, Literal, Self, Unpack, cast

import lightning
import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader

from emgdl.core.devices import CPU
from emgdl.core.errors import require
from emgdl.core.options import resolve_options
from emgdl.core.registry import ComponentConfig
from emgdl.data.batches import RandomBatches, WindowData, numbered_groups
from emgdl.data.conditioning import conditioned, examined
from emgdl.data.feature_cache import FeatureCaches
from emgdl.data.pooling import load_pooled
from emgdl.data.prepare import at_onsets, preprocessed
from emgdl.data.resident import ResidentData, room_on
from emgdl.data.sources.resolving import load_spec
from emgdl.data.sources.spec import Data, DataOptions, DataOptionsWithoutScale, DataSpec
from emgdl.data.splits.folds import PARTS
from emgdl.data.splits.protocols import make_folds, name_of_protocol
from emgdl.data.windowset import WindowSet
from emgdl.dsp.onsets import OnsetWindows
from emgdl.dsp.preprocessing import STEPS
from emgdl.features.extraction import Choice, part_of
from emgdl.features.transforms.inputs import Inputs
from emgdl.features.transforms.reduction import REDUCTIONS, check_reduction


class EMGDataModule(lightning.LightningDataModule):
    """One fold of a protocol, as loaders of `(x, y)`. y indexes `classes`, and x is batch x `input_shape`:

    - `"raw"`: channels x time;
    - `"stft"` and `"cwt"`: channels x frequencies x frames;
    - feature names, such as `"mav,wl"`: features, in the order of `emgdl.features.extract`;
    - a mapping, such as `{"name": "spectral-covariance", "bands": 2}`: that representation, channels first.

    With `scale`, x is standardised by the training part; a number also multiplies the samples first.
    `preprocessing`, `offline`, `onset` and `reduction` are as in a recipe, and the other options are those of
    `emgdl.evaluate`. With a `target_column` there are no
    classes, and y is batch x `targets`, in their own units.

    With `batch="dict"`, a batch has the keys `x`, `y`, `subject`, `session` and `dataset`. The last three number each
    window's from 0, those of the training part first; `subjects` has the subjects' names in that order.

    `num_workers` processes share the cache's files, and last from one epoch to the next. Batches are pinned if the
    Trainer is on a CUDA device, unless `pin_memory` says otherwise.

    Args:
        data: A built-in data set's name, a folder, a YAML file, or a list of `Recording`.
        representation: What x is, as above.
        protocol: A protocol's name, a scikit-learn splitter, or a function.
        fold: The fold's number, from 0.
        batch_size: Windows in a batch.
        window_ms: The length of a window, in milliseconds.
        step_ms: The time from one window to the next, in milliseconds.
        preprocessing: Steps by name with their options, as in a recipe.
        offline: Whether filters may use later samples.
        onset: Cuts windows at the onsets alone, as in a recipe.
        scale: Whether x is standardised; a number also multiplies the samples.
        reduction: A reduction such as `{'name': 'pca'}`.
        seed: Decides everything that is random.
        num_workers: Processes that load batches.
        pin_memory: Whether batches are pinned.
        batch: 'tuple' for batches `(x, y)`, or 'dict'.
        options: The data's description, as the command line's flags give it: `pattern`, `rate`, `ring` and so on.

    Example:
        >>> from emgdl.data import EMGDataModule
        >>> x, y = next(iter(EMGDataModule("simulated", "mav,wl", batch_size=32).train_dataloader()))
        >>> tuple(x.shape), tuple(y.shape)
        ((32, 16), (32,))
    """

    sampler: RandomBatches | None
    pin_memory: bool | None = None
    _resident: Sequence[ResidentData] = ()
    transform: Callable[[Tensor, bool], Tensor] | None = None

    def __init__(
        self,
        data: Data = "simulated",
        representation: Choice = "raw",
        protocol: str | Any = "loso",
        fold: int = 0,
        batch_size: int = 256,
        *,
        window_ms: float | None = None,
        step_ms: float | None = None,
        preprocessing: Mapping[str, Any] | None = None,
        offline: bool = False,
        onset: Mapping[str, Any] | None = None,
        scale: bool | float = True,
        reduction: Mapping[str, Any] | None = None,
        seed: int = 0,
        num_workers: int = 0,
        pin_memory: bool | None = None,
        batch: Literal["tuple", "dict"] = "tuple",
        **options: Unpack[DataOptionsWithoutScale],
    ) -> None:
        super().__init__()
        require(batch_size > 0, f"batch_size must be above 0, not {batch_size}.")
        require(bool(scale) or reduction is None, "A reduction is fitted to scaled values. Leave scale on.")
        require(fold >= 0, f"There is no fold {fold}. They are numbered from 0.")
        require(batch in ("tuple", "dict"), f"batch cannot be {batch!r}. Give 'tuple' or 'dict'.")
        self.save_hyperparameters(ignore=[] if isinstance(data, str | PathLike) else ["data"], logger=False)
        protocol = name_of_protocol(protocol)
        self._as_dict = batch == "dict"
        self.batch_size, self.num_workers, self.sampler, self.pin_memory = batch_size, num_workers, None, pin_memory
        self._settings = _FoldSettings(
            load_spec(data, cast(DataOptions, {**options, "scale": None if isinstance(scale, bool) else scale})),
            part_of(representation),
            protocol,
            fold,
            (window_ms, step_ms),
            STEPS.resolve_all(preprocessing or {}, "preprocessing"),
            offline,
            None if onset is None else resolve_options(OnsetWindows, onset, "onset"),
            bool(scale),
            None if reduction is None else REDUCTIONS.resolve(reduction, "reduction"),
            seed,
        )

    @classmethod
    def of(
        cls,
        parts: Mapping[str, WindowData],
        batch_size: int,
        sampler: RandomBatches,
        transform: Callable[[Tensor, bool], Tensor] | None = None,
    ) -> Self:
        """For parts that are open already. `sampler` orders the training part; `transform` changes x on the device.

        On a GPU, they stay there as far as they fit.
        """
        module = cls.__new__(cls)
        lightning.LightningDataModule.__init__(module)
        module.batch_size, module.num_workers, module.sampler = batch_size, 0, sampler
        module.parts, module.transform = dict(parts), transform
        return module

    def prepare_data(self) -> None:
        """Downloads, reads and represents the recordings, into the cache on disk."""
        self.setup()

    def setup(self, stage: str | None = None) -> None:
        """Opens the fold from the cache, and fits the scaling. Any attribute that needs this calls it."""
        self.parts  # noqa: B018

    def teardown(self, stage: str) -> None:
        for data in self._resident:
            data.release()
        self._resident = ()

    @cached_property
    def _fold(self) -> "_OpenFold":
        return _OpenFold(self._settings)

    @cached_property
    def parts(self) -> dict[str, WindowData]:
        windows = [self._fold.windows(part) for part in PARTS]
        return {
            part: WindowData(self._fold.inputs, chosen.rows, chosen.truth, groups, self._as_dict)
            for part, chosen, groups in zip(PARTS, windows, numbered_groups(windows), strict=True)
        }

    @cached_property
    def targets(self) -> list[str]:
        return [target.name for target in self._fold.dataset.targets]

    @cached_property
    def classes(self) -> list[str]:
        return self._fold.dataset.predicted_classes

    @cached_property
    def subjects(self) -> list[str]:
        return list(dict.fromkeys(name for part in PARTS for name in self._fold.windows(part).field("subject")))

    @cached_property
    def rate(self) -> float:
        return self._fold.dataset.window.rate

    @cached_property
    def fold_count(self) -> int:
        return self._fold.count

    @cached_property
    def split(self) -> dict[str, list[str]]:
        return self._fold.fold.names()

    @cached_property
    def input_shape(self) -> tuple[int, ...]:
        return tuple(self._fold.inputs(np.array([0])).shape[1:])

    def train_dataloader(self) -> DataLoader:
        if self.sampler is None:
            return self._loader("train")
        # With a generator of its own, a loader leaves the network's random numbers alone.
        order: Any = self.sampler
        return DataLoader(self._data("train"), batch_sampler=order, collate_fn=_as_it_is, generator=torch.Generator())

    def val_dataloader(self) -> DataLoader:
        return self._loader("validation")

    def calibration_dataloader(self) -> DataLoader:
        return self._loader("calibration")

    def test_dataloader(self) -> DataLoader:
        return self._loader("test")

    def predict_dataloader(self) -> DataLoader:
        return self._loader("test")

    def on_after_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
        if self.transform is None or self.trainer is None:
            return batch
        if isinstance(batch, dict):
            return batch | {"x": self.transform(batch["x"], self.trainer.training)}
        return self.transform(batch[0], self.trainer.training), batch[1]

    def state_dict(self) -> dict[str, Any]:
        return {} if self.sampler is None else self.sampler.state_dict()

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        if self.sampler is not None:
            self.sampler.load_state_dict(state_dict)

    @property
    def _device(self) -> torch.device:
        return CPU if self.trainer is None else self.trainer.strategy.root_device

    def _data(self, part: str) -> torch.utils.data.Dataset:
        if self.sampler is None or self._device == CPU:
            return self.parts[part]
        self._resident = [*self._resident, ResidentData(self.parts[part], self._device, room_on(self._device))]
        return self._resident[-1]

    def _loader(self, part: str) -> DataLoader:
        pinned = self.sampler is None and self._device.type == "cuda" if self.pin_memory is None else self.pin_memory
        return DataLoader(
            self._data(part),
            self.batch_size,
            shuffle=part == "train",
            collate_fn=_as_it_is,
            num_workers=self.num_workers,
            persistent_workers=self.num_workers > 0,
            pin_memory=pinned,
        )


def _as_it_is(batch: Any) -> Any:
    return batch


@dataclass(frozen=True)
class _FoldSettings:
    spec: DataSpec
    representation: ComponentConfig
    protocol: str
    fold: int
    window_ms: tuple[float | None, float | None]
    preprocessing: dict[str, Any]
    offline: bool
    onset: dict[str, Any] | None
    scale: bool
    reduction: ComponentConfig | None
    seed: int


class _OpenFold:
    def __init__(self, settings: _FoldSettings) -> None:
        dataset = examined(load_pooled(settings.spec, *settings.window_ms))
        dataset = conditioned(dataset, settings.preprocessing, settings.representation)
        dataset = preprocessed(dataset, settings.preprocessing, settings.offline)
        self.dataset = at_onsets(dataset, settings.onset)
        folds = make_folds(self.dataset, settings.protocol, settings.seed)
        require(settings.fold < len(folds), f"There is no fold {settings.fold}. Choose from 0 to {len(folds) - 1}.")
        self.fold, self.count, self._everything = folds[settings.fold], len(folds), WindowSet.of(self.dataset)
        caches, train, part = FeatureCaches(self._everything), self.windows("train"), settings.representation
        self._cache = caches[caches.fitted(part, train)]
        self._flat, self._scaling = part["name"] == "features" and settings.reduction is None, None
        if settings.scale:
            check_reduction(settings.reduction, for_signal=not self.dataset.predicted_classes)
            self._scaling = Inputs(self._cache.representation, len(self.dataset.classes), settings.reduction)
            self._scaling.fit(self._cache.sampler(train))

    def windows(self, part: str) -> WindowSet:
        return self.fold.windows(self._everything, part)

    def inputs(self, rows: np.ndarray) -> Tensor:
        x = self._cache[rows]
        x = x if self._scaling is None else self._scaling(x)
        return self._cache.representation.flattened(x) if self._flat else x
