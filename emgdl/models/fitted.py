"""What the networks that fit themselves share."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor, nn

Batches = Iterable[tuple[Tensor, Tensor]]
_RIDGE = 1e-6


class SizedByFit(nn.Module):
    """A module that learns how large its tensors are. Loading takes their sizes from what was saved."""

    def replace(self, **tensors: Any) -> None:
        for name, values in tensors.items():
            old = getattr(self, name)
            # Laid out as a loaded tensor is, so that both round alike.
            new = torch.as_tensor(values).detach().to(old.device, old.dtype, copy=True).contiguous()
            setattr(self, name, nn.Parameter(new) if isinstance(old, nn.Parameter) else new)

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *others: Any) -> None:
        names = [name for name in (*self._buffers, *self._parameters) if prefix + name in state]
        self.replace(**{name: state[prefix + name] for name in names})
        super()._load_from_state_dict(state, prefix, *others)


def gathered(batches: Batches) -> tuple[Tensor, Tensor]:
    """Windows x inputs, and the labels, on the CPU."""
    inputs, labels = zip(*batches, strict=True)
    return torch.cat(inputs).flatten(1).cpu(), torch.cat(labels).cpu()


def squared_distances(x: Tensor, centres: Tensor) -> Tensor:
    return (x.square().sum(1, keepdim=True) - 2 * x @ centres.T + centres.square().sum(1)).clamp_min(0)


def least_squares(regressors: Tensor, targets: Tensor, ridge: float = _RIDGE) -> Tensor:
    """Regressors x outputs. The ridge is relative to the regressors' mean square, and keeps idle ones at zero."""
    a = regressors.double()
    gram = a.T @ a
    gram.diagonal().add_(ridge * gram.diagonal().mean() + 1e-300)
    return torch.linalg.solve(gram, a.T @ targets.double()).to(regressors.dtype)


def drawn_seed() -> int:
    """A seed for scikit-learn that follows from torch's."""
    return int(torch.randint(2**31 - 1, ()))
