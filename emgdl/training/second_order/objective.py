"""The sum of squared errors over data that comes in chunks, with its gradient and its Gauss-Newton matrix J'J."""

from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate, product

import torch
from torch import Tensor, nn

from emgdl.models.outputs import jacobian, trainable, weight_count

Chunks = Callable[[], Iterable[tuple[Tensor, Tensor]]]
"""Gives the same (inputs, targets) each time that it is called; targets are batch x outputs."""

_ROWS_PER_CHUNK = 1024
_JACOBIAN_VALUES = 1 << 23
_PRODUCTS_AT_ONCE = 512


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
        units = [layer.out_features for layer in layers]
        sums: dict[tuple[int, int], Tensor] = {}
        for x, _ in self.chunks(max(1, min(_ROWS_PER_CHUNK, _JACOBIAN_VALUES // (sum(units) * max(units))))):
            inputs, sensitivities = _factors(self.module, layers, x)
            for second, end in enumerate(accumulate(units)):
                products = inputs[0].new_zeros(end, units[second], len(x))
                for of_output in sensitivities:
                    products.addcmul_(of_output[:end, None], of_output[end - units[second] : end])
                for first, part in enumerate(products.split(units[: second + 1])):
                    shared, a, b = part.flatten(0, 1), inputs[first], inputs[second]
                    if first == second:
                        shared = shared.index_select(0, _triangle(units[first], x.device)[0])
                    if (first, second) not in sums:
                        sums[first, second] = a.new_zeros(len(shared), len(a), len(b))
                    _add_products(sums[first, second], shared, a, b)
        return self._assembled(layers, sums)

    def _assembled(self, layers: list[nn.Linear], sums: dict[tuple[int, int], Tensor]) -> Tensor:
        total, places, start = self.weights.new_empty(self.size, self.size), [], 0
        for layer in layers:
            # Weights stand row by row and the biases after them, while the sums have the bias as the last input.
            weights = slice(start, start := start + layer.weight.numel())
            places.append([(weights, slice(-1)), (slice(start, start := start + layer.out_features), slice(-1, None))])
        for (first, second), block in sums.items():
            if first == second:
                filled = torch.ones(block.shape[1:], dtype=torch.bool, device=block.device).triu()
                entries = _triangle(layers[first].out_features, block.device)[1]
                block = torch.where(filled, block, block.mT).index_select(0, entries)
            block = block.unflatten(0, (layers[first].out_features, -1)).transpose(1, 2)
            for (rows, row_inputs), (columns, column_inputs) in product(places[first], places[second]):
                part = block[:, row_inputs, :, column_inputs]
                total[rows, columns].view(part.shape).copy_(part)
                if first != second:
                    total[columns, rows] = total[rows, columns].T
        return total


def _add_products(sums: Tensor, shared: Tensor, a: Tensor, b: Tensor) -> None:
    """Adds shared[s] a[i] b[j], summed over the windows, to sums[s, i, j]. If a is b, only j >= i is sure to be."""
    group = max(1, _PRODUCTS_AT_ONCE // len(b))
    for at in range(0, len(a), group):
        start = at if a is b else 0
        products = a[at : at + group, None] * b[start:]
        sums[:, at : at + group, start:] += (shared @ products.flatten(0, 1).T).unflatten(1, products.shape[:2])


def _triangle(size: int, device: torch.device) -> tuple[Tensor, Tensor]:
    """For a flattened symmetric matrix: where its upper triangle lies, and where in that each of its entries does."""
    rows, columns = torch.triu_indices(size, size, device=device)
    entries = rows.new_empty(size, size)
    entries[rows, columns] = entries[columns, rows] = torch.arange(len(rows), device=device)
    return rows * size + columns, entries.flatten()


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
def _factors(module: nn.Module, layers: list[nn.Linear], x: Tensor) -> tuple[list[Tensor], Tensor]:
    """Each layer's inputs and a 1 for the bias, inputs x batch; how outputs follow units, outputs x units x batch."""
    outputs, calls = _through(module, layers, x)
    units = [output for _, _, output in calls]
    by_output = [torch.autograd.grad(total, units, retain_graph=True) for total in outputs.sum(0)]
    inputs = [nn.functional.pad(a, (0, 1), value=1).T.contiguous() for _, a, _ in calls]
    return inputs, torch.stack([torch.cat([part.T for part in parts]) for parts in by_output])
