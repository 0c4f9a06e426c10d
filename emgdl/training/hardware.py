"""What a run trains and scores on: the hardware that its recipe names, unless the command was given a device."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, replace

import torch

from emgdl.core.devices import CPU, Device, cuda_fault, deterministic, device_name, find_device
from emgdl.core.recipe import HARDWARE, Recipe
from emgdl.pipeline.model import EMGModel

_KINDS = ("auto", "gpu", "cuda", "mps")
_asked: ContextVar[str | None] = ContextVar("device", default=None)


@contextmanager
def using_device(device: Device | None) -> Iterator[None]:
    """Meanwhile `device` goes before the accelerator of any recipe. None leaves the choice to the recipe."""
    token = _asked.set(device_name(device))
    try:
        yield
    finally:
        _asked.reset(token)


@dataclass(frozen=True)
class Hardware:
    """The Trainer's arguments of the same names."""

    accelerator: str = "auto"
    devices: int | list[int] | str = 1
    num_nodes: int = 1
    strategy: str = "auto"
    precision: int | str = "32-true"

    @classmethod
    def of(cls, recipe: Recipe) -> "Hardware":
        given = recipe.training | recipe.trainer
        # An object of the user's, such as a strategy, is for their Trainer alone.
        return cls(**{key: given[key] for key in HARDWARE if isinstance(given.get(key), str | int | list)}).as_asked()

    def as_asked(self) -> "Hardware":
        if (asked := _asked.get()) is None:
            return self
        kind, _, index = asked.partition(":")
        return (
            self.on_cpu()
            if kind == "cpu"
            else replace(self, accelerator=kind, devices=[int(index)] if index else self.devices)
        )

    def on_cpu(self) -> "Hardware":
        """A count of devices is then one of processes; the numbers of GPUs mean nothing there."""
        counted = isinstance(self.devices, int) and self.devices > 0
        return replace(self, accelerator="cpu", devices=self.devices if counted else 1)

    def working(self) -> "Hardware":
        """Lightning takes any GPU that the driver counts, even if CUDA cannot start on it."""
        if self.accelerator in ("auto", "gpu", "cuda") and cuda_fault() and self.device == CPU:
            return self.on_cpu()
        return self

    def first_device(self) -> "Hardware":
        """For work that is too short to share out."""
        return Hardware(
            self.accelerator, self.devices[:1] if isinstance(self.devices, list) else 1, precision=self.precision
        )

    @property
    def takes_any_gpu(self) -> bool:
        return self.accelerator in ("auto", "gpu", "cuda") and self.devices == 1

    @property
    def device(self) -> torch.device:
        """Where a model is scored and calibrated."""
        found = find_device(self.accelerator) if self.accelerator in _KINDS else CPU
        return (
            find_device(f"cuda:{self.devices[0]}") if found.type == "cuda" and isinstance(self.devices, list) else found
        )


@contextmanager
def on_device(model: EMGModel, device: Device | None = None) -> Iterator[None]:
    """Keeps a model on `device` for a while; by default on that of its run."""
    before, found = model.device, Hardware.of(model.recipe).device if device is None else find_device(device)
    try:
        with nullcontext() if found == CPU else deterministic():
            moved(model, found)
            yield
    finally:
        moved(model, before)


def moved(model: EMGModel, device: torch.device) -> EMGModel:
    if model.device != device:
        # A LightningModule knows its `device` only if it is moved by its own method.
        model.to(device).network.to(device)
    return model
