"""A LightningDataModule for anyone's own LightningModule."""

from collections.abc import Mapping
from typing import Any, Unpack

import lightning
import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader

from emgdl.core.errors import require
from emgdl.core.files import StrPath
from emgdl.core.options import resolve_options
from emgdl.data.dataset import load_dataset
from emgdl.data.feature_cache import FeatureCaches
from emgdl.data.prepare import at_onsets, preprocessed
from emgdl.data.sources.spec import DataOptions, load_spec
from emgdl.data.splits.protocols import make_folds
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

    With `scale`, x is standardised by the training part. `preprocessing`, `offline`, `onset` and `reduction` are as
    in a recipe, and the other options are those of `emgdl.evaluate`. With a `target_column` there are no
    classes, and y is batch x `targets`, in their own units.
    """

    def __init__(
        self,
        data: StrPath = "simulated",
        representation: Choice = "raw",
        protocol: str = "loso",
        fold: int = 0,
        batch_size: int = 256,
        *,
        window_ms: float | None = None,
        step_ms: float | None = None,
        preprocessing: Mapping[str, Any] | None = None,
        offline: bool = False,
        onset: Mapping[str, Any] | None = None,
        scale: bool = True,
        reduction: Mapping[str, Any] | None = None,
        seed: int = 0,
        num_workers: int = 0,
        **options: Unpack[DataOptions],
    ) -> None:
        super().__init__()
        require(batch_size > 0, f"batch_size must be above 0, not {batch_size}.")
        self.batch_size, self.num_workers = batch_size, num_workers
        require(scale or reduction is None, "A reduction is fitted to scaled values. Leave scale on.")
        part, steps = part_of(representation), STEPS.resolve_all(preprocessing or {}, "preprocessing")
        dataset = preprocessed(load_dataset(load_spec(data, options), window_ms, step_ms), steps, offline)
        dataset = at_onsets(dataset, None if onset is None else resolve_options(OnsetWindows, onset, "onset"))
        folds = make_folds(dataset, protocol, seed)
        require(0 <= fold < len(folds), f"There is no fold {fold}. Choose from 0 to {len(folds) - 1}.")
        self._fold, self._everything = folds[fold], WindowSet.of(dataset)
        caches, train = FeatureCaches(self._everything), self._part("train")
        self._cache, self._flat = caches[caches.fitted(part, train)], part["name"] == "features" and reduction is None
        self._scaling = None
        if scale:
            reducer = None if reduction is None else REDUCTIONS.resolve(reduction, "reduction")
            check_reduction(reducer, bool(dataset.targets))
            self._scaling = Inputs(self._cache.representation, len(dataset.classes), reducer)
            self._scaling.fit(self._cache.sampler(train))
        self.targets: list[str] = [target.name for target in dataset.targets]
        self.classes: list[str] = [] if self.targets else dataset.classes
        self.rate: float = dataset.window.rate
        self.fold_count: int = len(folds)
        self.split: dict[str, list[str]] = self._fold.names()
        self.input_shape: tuple[int, ...] = tuple(self._inputs(np.array([0])).shape[1:])

    def train_dataloader(self) -> DataLoader:
        return self._loader("train")

    def val_dataloader(self) -> DataLoader:
        return self._loader("validation")

    def calibration_dataloader(self) -> DataLoader:
        return self._loader("calibration")

    def test_dataloader(self) -> DataLoader:
        return self._loader("test")

    def predict_dataloader(self) -> DataLoader:
        return self._loader("test")

    def _part(self, name: str) -> WindowSet:
        return self._fold.windows(self._everything, name)

    def _inputs(self, rows: np.ndarray) -> Tensor:
        x = self._cache[rows]
        x = x if self._scaling is None else self._scaling(x)
        return self._cache.representation.flattened(x) if self._flat else x

    def _loader(self, part: str) -> DataLoader:
        windows = _Windows(self, self._part(part))
        return DataLoader(windows, self.batch_size, part == "train", collate_fn=tuple, num_workers=self.num_workers)


class _Windows(torch.utils.data.Dataset):
    """Cuts a whole batch at once, which a DataLoader asks for through `__getitems__`."""

    def __init__(self, module: EMGDataModule, windows: WindowSet) -> None:
        self._inputs, self._rows = module._inputs, windows.rows
        self._labels = windows.target_values if module.targets else windows.labels

    def __len__(self) -> int:
        return len(self._rows)

    def __getitems__(self, positions: list[int]) -> tuple[Tensor, Tensor]:
        chosen = np.array(positions)
        return self._inputs(self._rows[chosen]), torch.from_numpy(self._labels[chosen])

    def __getitem__(self, position: int) -> tuple[Tensor, Tensor]:
        x, y = self.__getitems__([position])
        return x[0], y[0]
