"""What a score took from the new person: nothing, unlabelled data, labelled repetitions, or what it has decided."""

import re
from dataclasses import dataclass

from emgdl.core.errors import EmgdlError, require
from emgdl.core.names import Names, split_names
from emgdl.data.dataset import Entry
from emgdl.data.splits.folds import Fold, first_repetitions


@dataclass(frozen=True)
class Level:
    name: str
    repetitions: int | None = None

    @property
    def calibrates(self) -> bool:
        """Whether it is fitted once, to the calibration part."""
        return self.name not in ("none", "online")

    @property
    def online(self) -> bool:
        return self.name == "online"

    @property
    def labelled(self) -> bool:
        return self.repetitions is not None

    def recordings(self, fold: Fold) -> list[Entry]:
        if self.repetitions is None:
            return fold.calibration if self.name != "none" else []
        return first_repetitions(fold.calibration, lambda _: self.repetitions or 0)[0]


def parse_levels(names: Names) -> list[Level]:
    levels = []
    for name in split_names(names):
        if counted := re.fullmatch(r"labell?ed:([1-9]\d*)", name):
            levels.append(Level(f"labelled:{counted[1]}", int(counted[1])))
        elif re.fullmatch(r"none|online|unlabell?ed", name):
            levels.append(Level("unlabelled" if name.startswith("un") else name))
        else:
            raise EmgdlError(
                f"Unknown calibration level '{name}'. Choose from: none, unlabelled, labelled:N (N from 1), online."
            )
    require(bool(levels), "--calibration names no level. Choose from: none, unlabelled, labelled:N, online.")
    return list(dict.fromkeys(levels))
