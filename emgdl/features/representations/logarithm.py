"""The logarithm of positive definite matrices."""

import numpy as np
import torch
from torch import Tensor

# Each step doubles the small eigenvalues, so this many reach as far down as double precision does.
_DOUBLINGS = 56
_LOG1P = np.polynomial.Chebyshev.interpolate(np.log1p, 13, [0, 1]).convert(kind=np.polynomial.Polynomial).coef.tolist()


def matrix_log(matrices: Tensor, floor: Tensor) -> Tensor:
    """Of ... x n x n matrices whose eigenvalues are at least `floor` but for rounding."""
    if torch.compiler.is_exporting():
        return matrix_log_by_products(matrices)
    values, vectors = torch.linalg.eigh(matrices)
    return (vectors * values.maximum(floor).log()[..., None, :]) @ vectors.mT


def matrix_log_by_products(matrices: Tensor) -> Tensor:
    """The same from matrix products alone, since ONNX has no eigendecomposition.

    Scaled below the identity, X reaches it by steps X <- X (2I - X). So log X is minus the sum of log(2I - X) over the
    steps, and those factors lie between I and 2I, where a polynomial gives their logarithm.
    """
    identity = torch.eye(matrices.shape[-1]).to(matrices)
    trace = (matrices * identity).sum((-2, -1), keepdim=True)
    steps = [matrices / trace]
    for _ in range(_DOUBLINGS - 1):
        steps.append(steps[-1] @ (2 * identity - steps[-1]))
    gaps = identity - torch.stack(steps)
    terms = matrices.new_tensor(_LOG1P)[:, None, None] * identity
    logarithms = terms[-1]
    for at in range(len(_LOG1P) - 2, -1, -1):
        logarithms = gaps @ logarithms + terms[at]
    return trace.log() * identity - logarithms.sum(0)
