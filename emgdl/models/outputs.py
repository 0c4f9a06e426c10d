"""A network's outputs as a function of its weights: what second-order training and Laplace's error bars work on."""

import torch
from torch import Tensor, nn

from emgdl.models.coding import Coding


class NetworkOutputs(nn.Module):
    """Inputs -> the values that squared error is measured on: a coded network's `regress`, or else its logits."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, x: Tensor) -> Tensor:
        return getattr(self.network, "regress", self.network)(x)


def coding_of(network: nn.Module, classes: int) -> Coding:
    """The network's own coding; logits are fitted to 1 for the right class and -1 for the others."""
    coding = getattr(network, "coding", None)
    return coding if isinstance(coding, Coding) else Coding(classes)


def trainable(module: nn.Module) -> dict[str, nn.Parameter]:
    return {name: values for name, values in module.named_parameters() if values.requires_grad}


def weight_count(module: nn.Module) -> int:
    return sum(values.numel() for values in trainable(module).values())


def jacobian(module: nn.Module, x: Tensor) -> Tensor:
    """Batch x outputs x weights, the weights in the order of `trainable`."""

    def outputs(weights: dict[str, Tensor], one: Tensor) -> Tensor:
        return torch.func.functional_call(module, weights, one[None])[0]

    weights = {name: values.detach() for name, values in trainable(module).items()}
    parts = torch.func.vmap(torch.func.jacrev(outputs), (None, 0))(weights, x)
    return torch.cat([part.reshape(*part.shape[:2], -1) for part in parts.values()], -1)
