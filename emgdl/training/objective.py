"""The sum of squared errors over data that comes in chunks, with its gradient and its Gauss-Newton matrix J'J."""

from collections.abc import Callable, Iterable, Iterator
from itertools import combinations_with_replacement

import torch
from torch import Tensor, nn

from emgdl.models.outputs import jacobian, trainable, weight_count

Chunks = Callable[[], Iterable[tuple[Tensor, Tensor]]]
"""Gives the same (inputs, targets) each time that it is called; targets are batch x outputs."""

_ROWS_PER_CHUNK = 1024
_JACOBIAN_VALUES = 1 << 23


class SquaredError:
    """E = the sum of (module(x) - y)^2. Nothing that it keeps grows with the number of rows."""

    def __init__(self, module: nn.Module, chunks: Chunks) -> None:
        self.module, self._chunks = module, chunks
        self.size = weight_count(module)
        self.residuals = sum(y.numel() for _, y in chunks())

    @property
    def weights(self) -> Tensor:
        return torch.cat([values.detach().flatten() for values in trainable(self.module).values()])

    @weights.setter
    def weights(self, vector: Tensor) -> None:
        parameters = list(trainable(self.module).values())
        for values, part in zip(parameters, vector.split([p.numel() for p in parameters]), strict=True):
            values.data.copy_(part.view_as(values))

    def chunks(self, rows: int = _ROWS_PER_CHUNK) -> Iterator[tuple[Tensor, Tensor]]:
        like = next(self.module.parameters())
        for x, y in self._chunks():
            yield from zip(x.to(like).split(rows), y.to(like).split(rows), strict=True)

    @torch.no_grad()
    def value(self) -> float:
        return sum(float((self.module(x) - y).square().sum()) for x, y in self.chunks())

    @torch.enable_grad()
    def gradient(self) -> tuple[float, Tensor]:
        """E, and J'e, which is half its gradient."""
        total, gradient = 0.0, torch.zeros_like(self.weights)
        for x, y in self.chunks():
            error = (self.module(x) - y).square().sum()
            parts = torch.autograd.grad(error / 2, list(trainable(self.module).values()), materialize_grads=True)
            total += float(error.detach())
            gradient += torch.cat([part.flatten() for part in parts])
        return total, gradient

    def curvature(self) -> Tensor:
        """J'J, weights x weights."""
        layers = [layer for layer in self.module.modules() if isinstance(layer, nn.Linear)]
        in_layers = [id(values) for layer in layers for values in (layer.weight, layer.bias)]
        x, y = next(self.chunks())
        if in_layers == [id(values) for values in trainable(self.module).values()]:
            passed = _through(self.module, layers, x[:2])
            if [(layer, a.shape[:-1]) for layer, a, _ in passed[1]] == [(layer, x[:2].shape[:1]) for layer in layers]:
                return self._curvature_of_layers(layers)
        total = self.weights.new_zeros(self.size, self.size)
        for x, _ in self.chunks(max(1, _JACOBIAN_VALUES // (self.size * y.shape[1]))):
            rows = jacobian(self.module, x).flatten(0, 1)
            total.addmm_(rows.T, rows)
        return total

    def _curvature_of_layers(self, layers: list[nn.Linear]) -> Tensor:
        """For a network whose weights all lie in dense layers, J itself is never formed.

        A row of J is an outer product, of a layer's sensitivities d and its inputs a. So the block of two layers is the
        sum of (d'd) x (aa') over the windows, whatever the number of outputs, and a layer's own is symmetric twice.
        """
        pairs = list(combinations_with_replacement(range(len(layers)), 2))
        sums: dict[tuple[int, int], Tensor] = {}
        for x, _ in self.chunks():
            inputs, sensitivities = _factors(self.module, layers, x)
            for first, second in pairs:
                shared = sensitivities[first].mT @ sensitivities[second]
                shared = shared[:, *_upper(shared.shape[1])] if first == second else shared.flatten(1)
                a, b = inputs[first], inputs[second]
                if (first, second) not in sums:
                    sums[first, second] = a.new_zeros(b.shape[1], a.shape[1], shared.shape[1])
                for at in range(b.shape[1]):
                    start = at if first == second else 0
                    sums[first, second][at, start:].addmm_(a[:, start:].T, shared * b[:, at, None])
        return self._assembled(layers, sums)

    def _assembled(self, layers: list[nn.Linear], sums: dict[tuple[int, int], Tensor]) -> Tensor:
        total, places, start = self.weights.new_empty(self.size, self.size), [], 0
        for layer in layers:
            # Weights stand row by row and the biases after them, while the sums have a bias at the end of each row.
            own = torch.arange(start, start := start + layer.weight.numel() + layer.out_features, device=total.device)
            places.append(
                torch.cat([own[: -layer.out_features].view_as(layer.weight), own[-layer.out_features :, None]], 1)
            )
        for (first, second), block in sums.items():
            units = layers[first].out_features, layers[second].out_features
            if first == second:
                pair = torch.zeros(units, dtype=torch.long)
                pair[_upper(units[0])] = pair.T[_upper(units[0])] = torch.arange(block.shape[2])
                filled = torch.ones(block.shape[:2], dtype=torch.bool, device=block.device).triu()
                block = torch.where(filled[..., None], block, block.transpose(0, 1))[..., pair.flatten()]
            block = block.unflatten(2, units).permute(2, 1, 3, 0).flatten(2).flatten(0, 1)
            rows, columns = places[first].flatten(), places[second].flatten()
            total[rows[:, None], columns] = block
            if first != second:
                total[columns[:, None], rows] = block.T
        return total


def _upper(size: int) -> tuple[Tensor, Tensor]:
    rows, columns = torch.triu_indices(size, size)
    return rows, columns


def _through(
    module: nn.Module, layers: list[nn.Linear], x: Tensor
) -> tuple[Tensor, list[tuple[nn.Module, Tensor, Tensor]]]:
    """The module's outputs, and each call of a dense layer with what went in and what came out."""
    calls = []

    def note(layer: nn.Module, inputs: tuple[Tensor, ...], output: Tensor) -> Tensor:
        calls.append((layer, inputs[0].detach(), output))
        # A copy goes on, in case the activation works in place.
        return output.clone()

    hooks = [layer.register_forward_hook(note) for layer in layers]
    try:
        return module(x), calls
    finally:
        for hook in hooks:
            hook.remove()


@torch.enable_grad()
def _factors(module: nn.Module, layers: list[nn.Linear], x: Tensor) -> tuple[list[Tensor], list[Tensor]]:
    """Per layer: its inputs with a 1 for the bias, and how each output follows its units, batch x outputs x units."""
    outputs, calls = _through(module, layers, x)
    units = [output for _, _, output in calls]
    by_output = [torch.autograd.grad(total, units, retain_graph=True) for total in outputs.sum(0)]
    inputs = [nn.functional.pad(a, (0, 1), value=1) for _, a, _ in calls]
    return inputs, [torch.stack(parts, 1) for parts in zip(*by_output, strict=True)]
