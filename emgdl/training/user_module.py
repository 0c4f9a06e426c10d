"""A user's own LightningModule: it is the model's network, and its own steps and optimisers train it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import lightning
import torch
from torch import Tensor, nn

from emgdl.core.errors import require
from emgdl.data.batches import RandomBatches
from emgdl.data.datamodule import EMGDataModule
from emgdl.pipeline.model import EMGModel
from emgdl.training.augmented import Augmented
from emgdl.training.setup import TrainingSetup


def check_module(module: nn.Module) -> None:
    name = type(module).__name__
    require(
        isinstance(module, lightning.LightningModule),
        f"{name} is no LightningModule of the package lightning. Derive it from one, or give a plain one as network=.",
    )
    for method in ("training_step", "configure_optimizers"):
        require(defines(module, method), f"{name} has no {method}. Write one, or give it as network= to use emgdl's.")


def defines(module: nn.Module, method: str) -> bool:
    return getattr(type(module), method) is not getattr(lightning.LightningModule, method)


def batches_for(
    setup: TrainingSetup, augmentations: Sequence[nn.Module], size: int, sampler: RandomBatches
) -> EMGDataModule:
    """Their x is augmented and scaled, as `forward` will get it in use."""
    inputs, as_dict = _Inputs(setup.model, Augmented(augmentations)), setup.model.recipe.batch == "dict"
    parts = {name: replace(part, as_dict=as_dict) for name, part in setup.parts(inputs.augmented.takes_windows).items()}
    return EMGDataModule.of(parts, size, sampler, inputs)


@dataclass
class _Inputs:
    model: EMGModel
    augmented: Augmented

    @torch.no_grad()
    def __call__(self, x: Tensor, training: bool) -> Tensor:
        if self.model.device != x.device:
            self.model.to(x.device)
            self.augmented.to(x.device)
        return self.augmented(self.model, x.float(), training).to(x.dtype)
