"""What a model says of one window of a stream, or of a whole recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Decision(NamedTuple):
    """`start_s` is the window's start, in seconds. `predicted` is None if it was rejected."""

    start_s: float
    predicted: str | None
    confidence: float


class Estimate(NamedTuple):
    """What a model of signals gives for a decision: by target, its value at the window's last sample."""

    start_s: float
    values: dict[str, float]


@dataclass(frozen=True)
class Verdict:
    """The class with the greatest mean probability over the `windows`. That mean is the `confidence`.

    `notes` are the limits that the model's card states. Printed, it is a few lines.
    """

    predicted: str
    confidence: float
    probabilities: dict[str, float]
    windows: int
    notes: str = ""

    @classmethod
    def of(cls, probabilities: np.ndarray, classes: Sequence[str], notes: str = "") -> "Verdict":
        """From windows x classes."""
        mean = probabilities.mean(0, dtype=float)
        shares = dict(zip(classes, mean.tolist(), strict=True))
        return cls(classes[mean.argmax()], float(mean.max()), shares, len(probabilities), notes)

    def __str__(self) -> str:
        shares = ", ".join(f"{name} {100 * share:.0f} %" for name, share in self.probabilities.items())
        lines = [
            f"Verdict: {self.predicted}, with a confidence of {100 * self.confidence:.0f} %",
            f"Mean probabilities over {self.windows} window{'s' * (self.windows != 1)}: {shares}",
            self.notes,
        ]
        return "\n".join(filter(None, lines))
