"""A fitted model of a system, which simulates new inputs, and its folder. Loading one runs no pickle."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
import torch
from numpy.typing import ArrayLike
from safetensors import SafetensorError
from safetensors.torch import load_file, save

from emgdl.core.errors import EmgdlError, require, warn
from emgdl.core.files import DAMAGE, StrPath, atomic, read_json, remove, unloadable, write_json
from emgdl.core.version import __version__
from emgdl.pipeline.storage import check_vacant
from emgdl.sysid.dynamics import DYNAMICS, Dynamics, Horizon, Parameters
from emgdl.sysid.scoring import until_divergence

FORMAT_VERSION = 1
_SETTINGS, _TENSORS = "system.json", "system.safetensors"


@dataclass(frozen=True)
class SystemModel:
    """How the column `input` drives the column `output`. The ranges and the `first_output` are those of training."""

    name: str
    input: str
    output: str
    input_range: list[float]
    output_range: list[float]
    first_output: float
    dynamics: Dynamics = field(repr=False)

    @property
    def rate(self) -> float:
        """In hertz. An input must be sampled at it."""
        return self.dynamics.horizon.rate

    @property
    def parameters(self) -> Parameters:
        return self.dynamics.described()

    def simulate(self, u: ArrayLike, first: ArrayLike | None = None) -> np.ndarray:
        """An output for each sample of the input `u`, in free run. From where the model diverges it is NaN.

        `first` is the output at the first sample, or at the first few; by default, where the training recording began.
        Before them, input and output are taken to have been steady.
        """
        u, first = _samples(u, "u"), _samples(self.first_output if first is None else first, "first")
        require(len(first) <= len(u), f"first has {len(first)} outputs, but u only {len(u)} inputs. Give fewer.")
        if len(first) == len(u):
            return first
        low, high = self.input_range
        if u.min() < low or u.max() > high:
            warn(f"The input leaves the range of training, {low:g} to {high:g}, so '{self.name}' extrapolates.")
        steady = (max(0, self.dynamics.horizon.lead - len(first)), 0)
        run = self.dynamics.free_run(np.pad(u, steady, "edge"), np.pad(first, steady, "edge"))
        y = np.concatenate([first, until_divergence(run, np.concatenate([self.output_range, first]))])
        if np.isnan(y[-1]):
            warn(f"'{self.name}' diverges after {np.isnan(y).argmax() / self.rate:g} s. From there its output is NaN.")
        return y

    def save(self, folder: StrPath) -> None:
        folder = Path(folder).expanduser()
        check_vacant(folder)
        summary = {name: value for name, value in vars(self).items() if name != "dynamics"}
        settings = {"format_version": FORMAT_VERSION, "emgdl_version": __version__, "model": summary}
        tensors = {name: tensor.contiguous().clone() for name, tensor in self.dynamics.state_dict().items()}
        with atomic(folder) as scratch:
            write_json(scratch / _SETTINGS, settings | {"horizon": asdict(self.dynamics.horizon)})
            (scratch / _TENSORS).write_bytes(save(tensors))
            remove(folder)


def load_system(path: StrPath) -> SystemModel:
    """A model that `SystemModel.save` wrote; or, given the folder of an identification, its best one.

    Args:
        path: The folder.
    """
    folder = Path(path).expanduser()
    try:
        if (folder / "results.json").is_file() and (folder / "models").is_dir():
            best = read_json(folder / "results.json")["best"]
            require(best is not None, f"{folder} has no best model, as all diverged. Name one in {folder / 'models'}.")
            folder = folder / "models" / best
        require(
            (folder / _SETTINGS).is_file(),
            f"{folder} is not an identified system: it has no {_SETTINGS}. Give a folder that `emgdl identify` wrote.",
        )
        settings = read_json(folder / _SETTINGS)
        require(
            settings["format_version"] <= FORMAT_VERSION,
            f"{folder} has format_version {settings['format_version']}, but emgdl {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade emgdl.",
        )
        with torch.random.fork_rng(devices=[]):
            dynamics = DYNAMICS[settings["model"]["name"]](Horizon(**settings["horizon"]))
        dynamics.load_state_dict(load_file(folder / _TENSORS))
        return SystemModel(**settings["model"], dynamics=dynamics)
    except (*DAMAGE, SafetensorError, RuntimeError) as error:
        raise unloadable(folder, error, "Copy or identify it again.") from error


def _samples(values: ArrayLike, name: str) -> np.ndarray:
    try:
        samples = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise EmgdlError(f"{name} holds something other than numbers. Give one number for each sample.") from None
    require(samples.ndim == 1 and samples.size > 0, f"{name} has the shape {samples.shape}. Give a row of samples.")
    require(
        bool(np.isfinite(samples).all()), f"{name} has no number at index {np.isfinite(samples).argmin()}. Fill it."
    )
    return samples
