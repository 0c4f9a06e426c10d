"""Learning vector quantisation (Kohonen 1990): labelled prototypes, moved by LVQ1 and then by LVQ2.1."""

import math
import warnings

import numpy as np
import torch
from torch import Tensor, nn

from emgdl.core.options import NonNegativeInt, PositiveFloat, PositiveInt, UnitInterval
from emgdl.models.coding import best_sharpness
from emgdl.models.fitted import Batches, drawn_seed, gathered, squared_distances

_FINE_RATE = 0.2


class LVQ(nn.Module):
    """The class of the nearest prototype. Each class has `prototypes` of them, which begin as its k-means.

    Both rates fall to zero. LVQ2.1 runs briefly, at a fifth of the rate: left to go on, it drives prototypes apart.

    After Kohonen 1990.

    Args:
        input_shape: The shape of one input, channels first.
        classes: The number of outputs: classes, or targets.
        prototypes: Prototypes for each class.
        learning_rate: The size of its steps.
        lvq1_epochs: Passes of LVQ1.
        lvq21_epochs: Passes of LVQ2.1.
        window: The relative width of LVQ2.1's window.
    """

    only_fits_itself = True
    seen: Tensor
    sharpness: Tensor

    def __init__(
        self,
        input_shape: tuple[int, ...],
        classes: int,
        *,
        prototypes: PositiveInt = 8,
        learning_rate: PositiveFloat = 0.05,
        lvq1_epochs: NonNegativeInt = 2,
        lvq21_epochs: NonNegativeInt = 2,
        window: UnitInterval = 0.3,
    ) -> None:
        super().__init__()
        self.learning_rate, self.epochs, self.window = learning_rate, (lvq1_epochs, lvq21_epochs), window
        self.prototypes = nn.Parameter(torch.zeros(classes, prototypes, math.prod(input_shape)))
        self.register_buffer("seen", torch.ones(classes, dtype=torch.bool))
        self.register_buffer("sharpness", torch.ones(()))

    def forward(self, x: Tensor) -> Tensor:
        distances = squared_distances(x.flatten(1), self.prototypes.flatten(0, 1)).unflatten(1, (len(self.seen), -1))
        return torch.where(self.seen, -self.sharpness * (distances.amin(-1) + 1e-12).sqrt(), -1e9)

    @torch.no_grad()
    def fit(self, batches: Batches) -> None:
        inputs, labels = gathered(batches)
        x, y, rng = inputs.double().numpy(), labels.numpy(), np.random.default_rng(drawn_seed())
        seen, each = np.unique(y), self.prototypes.shape[1]
        prototypes, owners = np.concatenate([_means(x[y == label], each) for label in seen]), np.repeat(seen, each)
        for rule, epochs, rate in zip((lvq1, lvq21), self.epochs, (1, _FINE_RATE), strict=True):
            order = rng.permutation(epochs * len(x)) % len(x)
            for at, share in zip(order, np.linspace(1, 0, len(order), endpoint=False), strict=True):
                rule(prototypes, owners == y[at], x[at], self.learning_rate * rate * share, self.window)
        self.seen.copy_(torch.from_numpy(np.isin(range(len(self.seen)), seen)))
        self.prototypes[self.seen] = torch.from_numpy(prototypes).float().unflatten(0, (len(seen), each))
        self.sharpness.fill_(1)
        self.sharpness.fill_(best_sharpness(self(inputs)[:, self.seen], torch.from_numpy(np.searchsorted(seen, y))))


def lvq1(prototypes: np.ndarray, right: np.ndarray, x: np.ndarray, rate: float, window: float) -> None:
    """The nearest prototype moves toward `x` if it is of the `right` class, else away."""
    offsets = x - prototypes
    nearest = np.einsum("ij,ij->i", offsets, offsets).argmin()
    prototypes[nearest] += (rate if right[nearest] else -rate) * offsets[nearest]


def lvq21(prototypes: np.ndarray, right: np.ndarray, x: np.ndarray, rate: float, window: float) -> None:
    """The nearest two move, if just one of them is right and `x` lies in a `window` about the border between them."""
    offsets = x - prototypes
    distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    pair = distances.argsort()[:2]
    if right[pair].sum() == 1 and distances[pair[0]] * (1 + window) > distances[pair[-1]] * (1 - window):
        prototypes[pair] += np.where(right[pair], rate, -rate)[:, None] * offsets[pair]


def _means(x: np.ndarray, count: int) -> np.ndarray:
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings():
        # Fewer distinct windows than prototypes do no harm: some prototypes coincide.
        warnings.simplefilter("ignore", ConvergenceWarning)
        centres = KMeans(min(count, len(x)), n_init=1, random_state=drawn_seed()).fit(x).cluster_centers_
    return np.resize(centres, (count, x.shape[1]))
