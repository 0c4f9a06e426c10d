"""Burg's autoregressive model of a window: x[t] = a1 x[t-1] + ... + ap x[t-p] + noise, about the window's mean."""

import torch
from torch import Tensor

from emgdl.core.errors import require
from emgdl.core.options import PositiveInt
from emgdl.features.handcrafted.frames import Frames, log, ratio


def _burg(frames: Frames, order: int, select: bool) -> tuple[Tensor, Tensor, Tensor]:
    """Coefficients, noise variance and order. With `select`, the order up to `order` with the least AIC."""
    require(order < frames.length - 1, f"An order of {order} needs windows of more than {order + 1} samples. Lower it.")
    forward = backward = frames.centred
    coefficients, stages = forward[..., :0], []
    for stage in range(1, order + 1):
        forward, backward = forward[..., 1:], backward[..., :-1]
        energy = (
            torch.linalg.vector_norm(forward, dim=-1).square() + torch.linalg.vector_norm(backward, dim=-1).square()
        )
        reflection = ratio(2 * torch.linalg.vecdot(forward, backward), energy)[..., None]
        coefficients = torch.cat([coefficients - reflection * coefficients.flip(-1), reflection], -1)
        variance = (1 - reflection[..., 0].square()).clamp_min(0) * energy / (2 * (frames.length - stage))
        stages.append((torch.nn.functional.pad(coefficients, (0, order - stage)), variance))
        if stage < order:
            forward, backward = (
                torch.addcmul(forward, -reflection, backward),
                torch.addcmul(backward, -reflection, forward),
            )
    if not select:
        return coefficients, variance, torch.full_like(variance, order)
    models, variances = (torch.stack(part, -1) for part in zip(*stages, strict=True))
    best = (log(variances) + 2 * torch.arange(1, order + 1).to(variances) / frames.length).argmin(-1, keepdim=True)
    return (
        models.take_along_dim(best[..., None], -1)[..., 0],
        variances.take_along_dim(best, -1)[..., 0],
        best[..., 0] + 1.0,
    )


def ar(frames: Frames, *, order: PositiveInt = 4, select: bool = False) -> Tensor:
    return frames.shared(_burg, order, select)[0]


def ar_order(frames: Frames, *, order: PositiveInt = 16) -> Tensor:
    return frames.shared(_burg, order, True)[2]


def cc(frames: Frames, *, order: PositiveInt = 4) -> Tensor:
    a = ar(frames, order=order).unbind(-1)
    cepstrum: list[Tensor] = []
    for p in range(1, order + 1):
        cepstrum.append(a[p - 1] + sum((1 - lag / p) * a[lag - 1] * cepstrum[p - lag - 1] for lag in range(1, p)))
    return torch.stack(cepstrum, -1)


def burg_psd(frames: Frames, *, order: PositiveInt = 8, select: bool = False, bins: PositiveInt = 33) -> Tensor:
    """The one-sided density at `bins` frequencies from 0 to the Nyquist frequency."""
    coefficients, variance, _ = frames.shared(_burg, order, select)
    angles = torch.outer(torch.arange(1, order + 1), torch.linspace(0, torch.pi, bins, dtype=torch.float64)).to(
        variance
    )
    response = (1 - coefficients @ angles.cos()).square() + (coefficients @ angles.sin()).square()
    return ratio(2 * variance[..., None] / frames.rate, response)
