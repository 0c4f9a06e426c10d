"""Labels a bag of windows from a new wearer without any label of theirs, or says that it cannot."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from emgdl.adaptation.atlas.prior import Prior
from emgdl.adaptation.atlas.readings import readings_of
from emgdl.core.electrodes import Pose

# Real gestures mostly have 2.2 to 2.6, and the hardest 1.8.
LEAST_CLARITY = 1.75


class CannotTell(Exception):
    """The calibration data does not support a change to the model; the message says why."""


@dataclass(frozen=True)
class PseudoLabels:
    """The `labels` of the windows at `rows`: a sample of the bag in which rest is no more common than a gesture."""

    rows: np.ndarray
    labels: np.ndarray
    pose: Pose
    conviction: float


def pseudo_label(
    prior: Prior, described: Tensor, seconds: float, least_clarity: float = LEAST_CLARITY, unknown: int = 0
) -> PseudoLabels:
    """Groups the windows in several ways, names each way's groups by the atlas, and keeps the most convincing."""
    classes, readings = len(prior.classes), readings_of(prior, described, seconds, unknown)
    if not readings:
        raise CannotTell("there is too little data to tell the gestures apart")
    best = max(readings, key=lambda reading: reading.conviction)
    count = best.way.count
    if 2 * count <= classes:
        raise CannotTell(f"only {count} of the {classes} gestures stand out in the data")
    if best.clarity < least_clarity:
        raise CannotTell("the data does not fall into groups that look like the gestures")
    return PseudoLabels(best.rows, best.labels, best.match.pose, best.conviction)
