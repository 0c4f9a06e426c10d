"""Stands in for a calibration step: gathers the first signal of use, and reads it as unlabelled calibration does."""

import copy
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from emgdl.adaptation.atlas.holds import Hold
from emgdl.adaptation.atlas.prior import Prior, group_means
from emgdl.adaptation.atlas.pseudo_labels import CannotTell, pseudo_label
from emgdl.adaptation.sample import Sample, kept_classes, rest_of
from emgdl.core.electrodes import Pose
from emgdl.pipeline.adapter import Adapter
from emgdl.pipeline.model import EMGModel


class _Schedule(NamedTuple):
    """The `first` and `last` readings, in holds of gestures for each class, and the `growth` from one to the next."""

    first: float
    growth: float
    last: float
    least_clarity: float


# A model's own person is read early, before the signal of another day comes in. One round of gestures gives 4 holds.
# A stranger's reading has no other check, and so has to be clearer.
_IF_PERSONAL, _IF_STRANGER = _Schedule(3.5, 1.1, 11, 1.75), _Schedule(5, 1.3, 30, 2.1)
_WINDOWS_PER_SECOND, _LONGEST_RUN, _MOST_REST = 6, 20, 0.5
# Nobody has vouched that every gesture was shown, so a reading is not taken in full.
_TRUST = 0.7
_LEAST_OWN_VOTE = 0.1


@dataclass(frozen=True)
class FirstReading:
    """The wearer's pose, their class means in it, and how many classes were `found`."""

    pose: Pose
    means: Tensor
    found: int


def is_personal(model: EMGModel) -> bool:
    """A model that was trained on one person is taken to be worn by that person."""
    return bool(model.origin.data.get("subjects") == 1)


class Gatherer(Adapter):
    """It reads what it has `gathered` from time to time, until a reading finds no further class."""

    gathered: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.gathering, self.gestures_gathered, self.rest_gathered, self.next_reading, self.found = False, 0, 0, 0, 0

    def begin_gathering(self, model: EMGModel) -> None:
        # On a person's own band, what one day shows is mostly that day's slip, and would mislead on the next.
        self.gathering = not (is_personal(model) and model.window.electrodes.moves)
        self.gestures_gathered, self.rest_gathered, self.found = 0, 0, 0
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
        reading, personal = _read(model, self.gathered), is_personal(model)
        last, found = self.gestures_gathered >= schedule.last * classes, 0 if reading is None else reading.found
        settled = found == classes if personal else found == self.found > 0
        # Later signal may be another day's, so a model's own person is read anew only for the sake of more classes.
        if found < self.found + personal:
            reading = None
        self.next_reading, self.found = int(schedule.growth * self.gestures_gathered) + 1, max(found, self.found)
        if settled or (last and (personal or self.found)):
            self.gathering, self.gathered = False, self.gathered[:0].clone()
        elif last:
            self.begin_gathering(model)
        return reading


def _schedule_of(model: EMGModel) -> _Schedule:
    return _IF_PERSONAL if is_personal(model) else _IF_STRANGER


def _read(model: EMGModel, points: Tensor) -> FirstReading | None:
    untouched = copy.deepcopy(model.atlas)
    untouched.expect_anyone()
    prior, seconds = Prior(untouched, kept_classes(model), True, rest_of(model)), len(points) / _WINDOWS_PER_SECOND
    try:
        guessed = pseudo_label(prior, points, seconds, _schedule_of(model).least_clarity)
    except CannotTell:
        return None
    points, found = points[guessed.rows], sorted(set(guessed.labels.tolist()))
    if is_personal(model):
        # Its own person's labels are good already. Only a reading in which it recognises every group can better them.
        votes = group_means(untouched(points).exp()[:, found], guessed.labels)
        if votes.diagonal().min() < _LEAST_OWN_VOTE:
            return None
    means = Sample(points, guessed.labels, seconds, 0, prior, points, guessed.pose).posterior()[1]
    return FirstReading(guessed.pose, untouched.means.lerp(means.to(points), _TRUST), len(found))
