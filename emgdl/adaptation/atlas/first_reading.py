"""Stands in for a calibration step: gathers the first signal of use, and reads it as unlabelled calibration does."""

import copy
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from emgdl.adaptation.atlas.holds import Hold
from emgdl.adaptation.atlas.prior import Prior, group_means
from emgdl.adaptation.atlas.pseudo_labels import LEAST_CLARITY, CannotTell, pseudo_label
from emgdl.adaptation.atlas.readings import WINDOWS_PER_SECOND
from emgdl.adaptation.sample import Sample, is_personal, kept_classes, rest_of
from emgdl.core.electrodes import Pose
from emgdl.pipeline.adapter import Adapter
from emgdl.pipeline.model import EMGModel


class _Schedule(NamedTuple):
    """The `first` and `last` readings, in holds of gestures for each class, and the `growth` from one to the next.

    A reading allows for so many `unknown` gestures. It is taken if each group has the `least_own_vote` for its name,
    and it finds more classes than the last. If it `may_correct` the last, being more convincing is enough too.
    Gathering ends early once so many `complete_readings` have found every class.
    """

    first: float
    growth: float
    last: float
    least_clarity: float
    least_own_vote: float
    unknown: int
    complete_readings: int
    may_correct: bool
    starts_over: bool


# A model's own person is read early, before the signal of another day comes in. One round of gestures gives 4 holds.
# Their labels are good already, so only a reading in which the model recognises every group can better them.
_IF_PERSONAL = _Schedule(3.5, 1.1, 11, LEAST_CLARITY, 0.1, 0, complete_readings=1, may_correct=False, starts_over=False)
# A stranger's reading has no other check. It has to be clearer, and may be of a gesture that the model does not know.
_IF_STRANGER = _Schedule(5, 1.3, 50, 2.1, 0.0, 2, complete_readings=3, may_correct=True, starts_over=True)
_LONGEST_RUN, _MOST_REST = 20, 0.5
# Nobody has vouched that every gesture was shown, so a reading is not taken in full.
_TRUST = 0.7


@dataclass(frozen=True)
class FirstReading:
    """The wearer's pose, their class means in it, and how many classes were `found`."""

    pose: Pose
    means: Tensor
    found: int
    conviction: float


class Gatherer(Adapter):
    """It reads what it has `gathered` from time to time, until every class is found or its time is up."""

    gathered: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.gathering, self.gestures_gathered, self.rest_gathered, self.next_reading, self.found = False, 0, 0, 0, 0
        self.complete_readings, self.conviction = 0, 0.0

    def begin_gathering(self, model: EMGModel) -> None:
        # On a person's own band, what one day shows is mostly that day's slip, and would mislead on the next.
        self.gathering = not (is_personal(model) and model.window.electrodes.moves)
        self.gestures_gathered, self.rest_gathered, self.found, self.complete_readings = 0, 0, 0, 0
        self.gathered = model.atlas.means.new_zeros(0, *model.atlas.shape)
        self.next_reading = int(_schedule_of(model).first * len(model.kept_classes))

    def gather(self, model: EMGModel, holds: list[Hold]) -> FirstReading | None:
        """Takes some holds, and gives a reading if one was due and is convincing."""
        if not self.gathering or not holds:
            return None
        atlas, kept = model.atlas, kept_classes(model)
        classes, schedule = len(kept), _schedule_of(model)
        votes = atlas(atlas.space.placed(torch.stack([hold.points.mean(0) for hold in holds]), model.pose))[:, kept]
        for hold, at_rest in zip(holds, kept[votes.argmax(1).cpu().numpy()] == rest_of(model), strict=True):
            enough_rest = at_rest and self.rest_gathered >= _MOST_REST * (self.gestures_gathered + classes)
            if hold.run < _LONGEST_RUN and not enough_rest:
                self.gathered = torch.cat([self.gathered, hold.points[[0, len(hold.points) // 2]]])
                self.gestures_gathered += int(hold.counts and not at_rest)
                self.rest_gathered += int(hold.counts and at_rest)
        if self.gestures_gathered < self.next_reading:
            return None
        reading, last = _read(model, self.gathered, schedule), self.gestures_gathered >= schedule.last * classes
        self.next_reading = int(schedule.growth * self.gestures_gathered) + 1
        self.complete_readings += reading is not None and reading.found == classes
        if reading is not None and self._betters_the_last(reading, schedule):
            self.found, self.conviction = reading.found, reading.conviction
        else:
            reading = None
        if last and schedule.starts_over and not self.found:
            self.begin_gathering(model)
        elif last or self.complete_readings == schedule.complete_readings:
            self.gathering, self.gathered = False, self.gathered[:0].clone()
        return reading

    def _betters_the_last(self, reading: FirstReading, schedule: _Schedule) -> bool:
        return reading.found > self.found or (schedule.may_correct and reading.conviction > self.conviction)


def _schedule_of(model: EMGModel) -> _Schedule:
    return _IF_PERSONAL if is_personal(model) else _IF_STRANGER


def _read(model: EMGModel, points: Tensor, schedule: _Schedule) -> FirstReading | None:
    untouched = copy.deepcopy(model.atlas)
    untouched.expect_anyone()
    prior, seconds = Prior(untouched, kept_classes(model), True, rest_of(model)), len(points) / WINDOWS_PER_SECOND
    try:
        guessed = pseudo_label(prior, points, seconds, schedule.least_clarity, schedule.unknown)
    except CannotTell:
        return None
    points, found = points[guessed.rows], sorted(set(guessed.labels.tolist()))
    if group_means(untouched(points).exp()[:, found], guessed.labels).diagonal().min() < schedule.least_own_vote:
        return None
    means = Sample(points, guessed.labels, seconds, 0, prior, points, guessed.pose).posterior()[1]
    return FirstReading(guessed.pose, untouched.means.lerp(means.to(points), _TRUST), len(found), guessed.conviction)
