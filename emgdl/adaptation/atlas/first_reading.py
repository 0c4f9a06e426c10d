"""Stands in for a calibration step: gathers the first signal of use, and reads it as unlabelled calibration does."""

import copy
from dataclasses import dataclass

import torch
from torch import Tensor

from emgdl.adaptation.atlas.prior import Prior
from emgdl.adaptation.atlas.pseudo_labels import CannotTell, pseudo_label
from emgdl.adaptation.sample import Sample, kept_classes, rest_of
from emgdl.core.electrodes import Pose
from emgdl.pipeline.adapter import Adapter
from emgdl.pipeline.model import EMGModel

# In holds of gestures for each class.
_FIRST_READING, _LAST_READING, _LAST_IF_PERSONAL = 5, 30, 11
_WINDOWS_PER_HOLD, _HOLDS_PER_SECOND, _MOST_REST = 3, 3, 0.5
# Nobody has vouched that every gesture was shown, so a reading has to convince more, and is not taken in full.
_LEAST_CONVICTION, _TRUST = 1.45, 0.7


@dataclass(frozen=True)
class FirstReading:
    """The wearer's pose, and their class means in it."""

    pose: Pose
    means: Tensor


def is_personal(model: EMGModel) -> bool:
    """A model that was trained on one person is taken to be worn by that person."""
    return bool(model.origin.data.get("subjects") == 1)


class Gatherer(Adapter):
    """It reads what it has `gathered` whenever that has grown by half, until two readings find the same classes."""

    gathered: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.gathering, self.gestures_gathered, self.rest_gathered, self.next_reading, self.found = False, 0, 0, 0, ""

    def begin_gathering(self, model: EMGModel) -> None:
        self.gathering, self.gestures_gathered, self.rest_gathered = True, 0, 0
        self.gathered = model.atlas.means.new_zeros(0, *model.atlas.shape)
        self.next_reading = _FIRST_READING * len(model.kept_classes)

    def gather(self, model: EMGModel, holds: list[Tensor], resting: list[bool]) -> FirstReading | None:
        """Takes the points of some holds, and gives a reading if one was due and is convincing."""
        if not self.gathering:
            return None
        classes, personal = len(model.kept_classes), is_personal(model)
        for points, at_rest in zip(holds, resting, strict=True):
            if not at_rest or self.rest_gathered < _MOST_REST * (self.gestures_gathered + classes):
                some = points[torch.linspace(0, len(points) - 1, _WINDOWS_PER_HOLD).long()]
                self.gathered = torch.cat([self.gathered, some])
                self.gestures_gathered += not at_rest
                self.rest_gathered += at_rest
        if self.gestures_gathered < self.next_reading:
            return None
        reading, found = _read(model, self.gathered)
        # Its own person's labels are good already, and only a reading that has every class can better them.
        if personal and len(found) < classes:
            reading = None
        last = self.gestures_gathered >= (_LAST_IF_PERSONAL if personal else _LAST_READING) * classes
        settled = reading is not None and str(found) == self.found
        self.next_reading, self.found = int(1.5 * self.gestures_gathered), str(found)
        if settled or (last and (personal or reading is not None)):
            self.gathering, self.gathered = False, self.gathered[:0].clone()
        elif last:
            self.begin_gathering(model)
        return reading


def _read(model: EMGModel, points: Tensor) -> tuple[FirstReading | None, list[int]]:
    """A reading, and the classes that it has found."""
    untouched = copy.deepcopy(model.atlas)
    untouched.expect_anyone()
    prior = Prior(untouched, kept_classes(model), True, rest_of(model))
    seconds = len(points) / _WINDOWS_PER_HOLD / _HOLDS_PER_SECOND
    try:
        guessed = pseudo_label(prior, points, seconds, _LEAST_CONVICTION)
    except CannotTell:
        return None, []
    points = points[guessed.rows]
    means = Sample(points, guessed.labels, seconds, 0, prior, points, guessed.pose).posterior()[1]
    reading = FirstReading(guessed.pose, untouched.means.lerp(means.to(points), _TRUST))
    return reading, sorted(set(guessed.labels.tolist()))
