"""What a score took from the new person: nothing, unlabelled data, or some labelled repetitions."""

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
        return self.name != "none"

    @property
    def labelled(self) -> bool:
        return self.repetitions is not None

    def recordings(self, fold: Fold) -> list[Entry]:
        if self.repetitions is None:
            return fold.calibration if self.calibrates else []
        return first_repetitions(fold.calibration, lambda _: self.repetitions or 0)[0]


def parse_levels(names: Names) -> list[Level]:
    levels = []
    for name in split_names(names):
        if counted := re.fullmatch(r"labell?ed:([1-9]\d*)", name):
            levels.append(Level(f"labelled:{counted[1]}", int(counted[1])))
        elif re.fullmatch(r"none|unlabell?ed", name):
            levels.append(Level("none" if name == "none" else "unlabelled"))
        else:
            raise EmgdlError(
                f"Unknown calibration level '{name}'. Choose from: none, unlabelled, labelled:N (N from 1)."
            )
    require(bool(levels), "--calibration names no level. Choose from: none, unlabelled, labelled:N.")
    return list(dict.fromkeys(levels))
