"""Trains a LightningModule, in this process or in several."""

import copy
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import lightning
import torch
from lightning.fabric.plugins.environments import LightningEnvironment
from lightning.pytorch.callbacks import Callback
from lightning.pytorch.strategies import ParallelStrategy, StrategyRegistry

from emgdl.core.devices import has_double
from emgdl.core.errors import unknown, warn
from emgdl.data.datamodule import EMGDataModule
from emgdl.training.context import Watcher, current_fit_context
from emgdl.training.distributed import fit_in_processes
from emgdl.training.hardware import Hardware
from emgdl.training.options import trainer_arguments
from emgdl.training.setup import Curves
from emgdl.training.trainer import Fit, quiet_lightning


def run_trainer(
    module: lightning.LightningModule,
    epochs: int,
    accelerator: str | Hardware,
    data: EMGDataModule | None,
    steps: int = -1,
    options: Mapping[str, Any] | None = None,
) -> Curves:
    """Trains `module` in place, on one device unless `accelerator` is a `Hardware` that asks for more.

    `options` is a recipe's `trainer`. The rows of the curves go to the watcher of `fit_context` as they come. A module
    that reads its own data gets no `data`; it has one step in each epoch, and is not checkpointed.
    """
    context = current_fit_context()
    hardware = Hardware(accelerator) if isinstance(accelerator, str) else accelerator
    arguments = trainer_arguments(options, context) if options else {}
    hardware = replace(hardware, **{key: arguments.pop(key) for key in asdict(hardware) if key in arguments})
    hardware = hardware.as_asked().working()
    # Lightning would turn the whole model into doubles, and a saved one is in single precision.
    trained = copy.deepcopy(module) if str(hardware.precision).startswith("64") else module
    fit = Fit(trained, hardware, epochs, steps, data, None if data is None else context.checkpoint, arguments)
    try:
        with quiet_lightning():
            # Not the environment that Lightning would detect: a fold starts as one process, even inside a Slurm job.
            watch = [_Watch(context.watcher, fit)] if context.watcher else []
            trainer = fit.trainer(LightningEnvironment(), watch, context.logger)
            if _needs_double(module, hardware) and not has_double(trainer.strategy.root_device):
                warn("This training needs double precision, which the GPU lacks, so it runs on the CPU.")
                fit = replace(fit, hardware=hardware.on_cpu())
                trainer = fit.trainer(LightningEnvironment(), watch, context.logger)
            if isinstance(trainer.strategy, ParallelStrategy):
                state, curves = fit_in_processes(fit, trainer.num_devices)
                module.load_state_dict(state)
                return curves
            fit.run(trainer)
            if trained is not module:
                module.load_state_dict(trained.state_dict())
            return fit.curves
    finally:
        # Through its Trainer, a trained module would keep the training data.
        module.eval().trainer = None


def _needs_double(module: lightning.LightningModule, hardware: Hardware) -> bool:
    return str(hardware.precision).startswith("64") or any(p.dtype == torch.float64 for p in module.parameters())


def check_strategy(name: str) -> None:
    """Those that shard a network are left out: its weights could not be kept and saved as they are here."""
    known = ["auto", *(known for known in StrategyRegistry.available_strategies() if known.startswith("ddp"))]
    if name not in known:
        raise unknown("training.strategy", name, known)


class _Watch(Callback):
    def __init__(self, watcher: Watcher, fit: Fit) -> None:
        self._watcher, self._fit, self._seen = watcher, fit, 0

    # A module adds its row after the callbacks' own end of the epoch.
    def on_train_epoch_start(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        rows = self._fit.curves[self._seen :]
        self._seen += len(rows)
        for row in rows:
            self._watcher(row)
