"""A network's head: the linear layer that turns its last hidden values into its outputs."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn

from emgdl.core.errors import EmgdlError


def head_of(network: nn.Module, input_shape: tuple[int, ...]) -> nn.Linear:
    """The last linear layer on the way to the outputs. Only a pass tells: layers may be defined in any order."""
    calls: list[tuple[nn.Linear, Tensor]] = []

    def note(layer: nn.Linear, _: object, output: Tensor) -> Tensor:
        calls.append((layer, output.detach().requires_grad_()))
        return calls[-1][1].clone()

    modes = {layer: layer.training for layer in network.modules()}
    hooks = [layer.register_forward_hook(note) for layer in modes if isinstance(layer, nn.Linear)]
    try:
        if hooks:
            # cuDNN cannot differentiate a recurrent layer in evaluation mode.
            with torch.enable_grad(), torch.backends.cudnn.flags(enabled=False):
                outputs = network.eval()(next(network.parameters()).new_zeros(2, *input_shape)).sum()
                for layer, values in reversed(calls) if outputs.requires_grad else ():
                    if torch.autograd.grad(outputs, values, allow_unused=True, retain_graph=True)[0] is not None:
                        return layer
    finally:
        for hook in hooks:
            hook.remove()
        for module, training in modes.items():
            module.training = training
    raise EmgdlError(f"{type(network).__name__} has no linear last layer. Choose methods that need none.")


@contextmanager
def inputs_of(layer: nn.Module) -> Iterator[list[Tensor]]:
    """Collects what reaches a layer."""
    seen: list[Tensor] = []
    hook = layer.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0]))
    try:
        yield seen
    finally:
        hook.remove()
