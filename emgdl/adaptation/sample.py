"""What a built-in calibration method is given."""

from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from emgdl.adaptation.atlas.prior import Prior, group_means
from emgdl.core.electrodes import Pose
from emgdl.core.names import usual_rest
from emgdl.pipeline.adapter import Calibration
from emgdl.pipeline.model import EMGModel


@dataclass(frozen=True)
class Sample(Calibration):
    """A calibration whose `labels` are the wearer's or `guessed`; None if no method needs any.

    With an atlas, `described` is its view of the windows, and `pose` is the wearer's.
    """

    prior: Prior | None = None
    described: Tensor | None = None
    pose: Pose = field(default_factory=Pose)
    guessed: bool = False

    def absent(self, model: EMGModel) -> list[int]:
        assert self.labels is not None
        return [at for at in range(len(model.trained_classes)) if at not in self.labels]

    def lacking(self, model: EMGModel) -> list[str]:
        """The classes that the model chooses among and the sample does not show."""
        absent = [model.trained_classes[at] for at in self.absent(model)]
        return [name for name in absent if name in model.kept_classes]

    def placed(self) -> Tensor:
        assert self.prior is not None and self.described is not None
        return self.prior.atlas.space.placed(self.described, self.pose)

    def posterior(self) -> tuple[Tensor, Tensor]:
        """The wearer's offset, and their mean of every class."""
        assert self.prior is not None and self.labels is not None
        classes, counts = np.unique(self.labels, return_counts=True)
        seconds = self.seconds * counts / counts.sum()
        offset, means = self.prior.posterior(group_means(self.placed(), self.labels), classes, seconds)
        return torch.from_numpy(offset), torch.from_numpy(means)


def is_personal(model: EMGModel) -> bool:
    """A model that was trained on one person is taken to be worn by that person."""
    return bool(model.origin.data.get("subjects") == 1)


def kept_classes(model: EMGModel) -> np.ndarray:
    return np.array([model.trained_classes.index(name) for name in model.kept_classes])


def rest_of(model: EMGModel) -> int | None:
    """The class of no movement: by its name, or else as the atlas finds it."""
    name = model.origin.data.get("rest") or usual_rest(model.trained_classes)
    if name is None:
        return model.atlas.rest_among(kept_classes(model))
    return model.trained_classes.index(name) if name in model.kept_classes else None
