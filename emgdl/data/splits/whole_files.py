"""A fold whose scored files are scored whole, so that no file stands on both sides."""

from dataclasses import replace

from emgdl.core.errors import require, some
from emgdl.data.dataset import Dataset
from emgdl.data.entries import Entry
from emgdl.data.splits.folds import Fold, divide, grouped, labels_of
from emgdl.data.uncut import file_of


def with_whole_files(dataset: Dataset, fold: Fold, protocol: str, calibrates: bool) -> Fold:
    """A file with a run in another part is not scored, as long as each person's other files have all of their classes.

    Where that fails for the calibration part and no level `calibrates`, the file is scored in place of being set aside.
    """
    require(
        fold.window_parts is None,
        f"'{protocol}' deals out windows, so every file stands on both sides. Choose a --protocol that keeps files "
        "whole, such as cross-session or loso.",
    )
    trained, aside = _files([*fold.train, *fold.validation]), _files(fold.calibration)
    scored: set[str] = set()
    for runs in grouped(fold.test, lambda entry: entry.subject).values():
        shared, untrained = divide(runs, lambda entry: file_of(entry) in trained)
        require(
            labels_of(untrained) == labels_of(runs),
            f"'{protocol}' trains on some runs of {some(sorted(_files(shared)), 2)} and scores others, but "
            "--continuous scores whole files. Choose a --protocol that keeps them so, such as cross-session or loso.",
        )
        shared, apart = divide(untrained, lambda entry: file_of(entry) in aside)
        is_enough = labels_of(apart) == labels_of(runs)
        require(
            is_enough or not calibrates,
            f"The calibration part lies in {some(sorted(_files(shared)), 2)}, which --continuous scores whole. Record "
            "a further session to calibrate on, or use --calibration none.",
        )
        scored |= _files(apart if is_enough else untrained)
    test = [entry for entry in dataset.entries if file_of(entry) in scored]
    return replace(fold, test=test, calibration=[entry for entry in fold.calibration if file_of(entry) not in scored])


def _files(entries: list[Entry]) -> set[str]:
    return set(map(file_of, entries))
