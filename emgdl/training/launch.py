"""Trains a LightningModule, in this process or in several."""

import copy
from typing import Any

import lightning
from lightning.fabric.plugins.environments import LightningEnvironment
from lightning.pytorch.callbacks import Callback
from lightning.pytorch.strategies import ParallelStrategy, StrategyRegistry
from torch import nn

from emgdl.core.errors import unknown
from emgdl.data.datamodule import EMGDataModule
from emgdl.training.context import Watcher, current_fit_context
from emgdl.training.distributed import fit_in_processes
from emgdl.training.trainer import Fit, Hardware, quiet_lightning


def run_trainer(
    module: lightning.LightningModule,
    epochs: int,
    accelerator: str | Hardware,
    data: EMGDataModule | None,
    steps: int = -1,
) -> None:
    """Trains `module` in place, on one device unless `accelerator` is a `Hardware` that asks for more.

    The rows of its `curves`, if it has any, go to the watcher of `fit_context`. A module that reads its own
    data gets no `data`; it has one step in each epoch, and is not checkpointed.
    """
    context = current_fit_context()
    checkpoint = context.checkpoint if data is not None else None
    hardware = Hardware(accelerator) if isinstance(accelerator, str) else accelerator
    # Lightning would turn the whole model into doubles, and a saved one is in single precision.
    trained = copy.deepcopy(module) if str(hardware.precision).startswith("64") else module
    fit = Fit(trained, hardware, epochs, steps, data, checkpoint)
    try:
        with quiet_lightning():
            # Not the environment that Lightning would detect: a fold starts as one process, even inside a Slurm job.
            trainer = fit.trainer(LightningEnvironment(), [_Watch(context.watcher)] if context.watcher else [])
            if isinstance(trainer.strategy, ParallelStrategy):
                _adopt(module, *fit_in_processes(fit, trainer.num_devices))
            else:
                fit.run(trainer)
                if trained is not module:
                    _adopt(module, trained.state_dict(), getattr(trained, "curves", []))
    finally:
        module.eval()


def check_strategy(name: str) -> None:
    """Those that shard a network are left out: its weights could not be kept and saved as they are here."""
    known = ["auto", *(known for known in StrategyRegistry.available_strategies() if known.startswith("ddp"))]
    if name not in known:
        raise unknown("training.strategy", name, known)


def _adopt(module: nn.Module, state: dict[str, Any], curves: list[Any]) -> None:
    module.load_state_dict(state)
    getattr(module, "curves", []).extend(curves)


class _Watch(Callback):
    def __init__(self, watcher: Watcher) -> None:
        self._watcher, self._seen = watcher, 0

    # A module adds its row after the callbacks' own end of the epoch.
    def on_train_epoch_start(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        rows = getattr(module, "curves", [])[self._seen :]
        self._seen += len(rows)
        for row in rows:
            self._watcher(row)
