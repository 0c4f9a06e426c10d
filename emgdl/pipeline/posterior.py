"""Laplace's approximation to the weights that Bayesian regularisation leaves possible."""

import torch
from torch import Tensor, nn

from emgdl.models.fitted import SizedByFit
from emgdl.models.outputs import NetworkOutputs, jacobian

_WINDOWS_PER_CHUNK = 128


class Posterior(SizedByFit):
    """The weights are normal, with the inverse Hessian R'R as covariance; `packed_root` is R's lower triangle."""

    packed_root: Tensor
    noise: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("packed_root", torch.zeros(0))
        self.register_buffer("noise", torch.zeros(()))

    @classmethod
    def of(cls, root: Tensor, noise: float) -> "Posterior":
        posterior = cls()
        posterior.replace(packed_root=root[torch.ones_like(root, dtype=torch.bool).tril()], noise=noise)
        return posterior

    def spreads(self, network: nn.Module, x: Tensor) -> Tensor:
        """Batch x outputs: the standard deviation of each output over the possible weights, without the noise."""
        size = int((2 * len(self.packed_root)) ** 0.5)
        lower = torch.ones(size, size, dtype=torch.bool, device=x.device).tril()
        root = x.new_zeros(size, size).masked_scatter(lower, self.packed_root)
        outputs = NetworkOutputs(network)
        return torch.cat([(jacobian(outputs, rows) @ root.T).norm(dim=-1) for rows in x.split(_WINDOWS_PER_CHUNK)])
