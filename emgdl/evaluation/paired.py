"""Statistics of the differences between two scores of the same subjects."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from emgdl.tasks.metrics import margin_of_mean

ALPHA = 0.05
_MOST_FOR_EXACT = 200


class PairedStatistics(TypedDict):
    subjects: int
    higher: int
    lower: int
    difference: float
    ci95: list[float] | None
    p: float
    least_p: float
    cohens_dz: float | None
    rank_biserial: float | None


def paired_statistics(first: Sequence[float], second: Sequence[float]) -> PairedStatistics:
    """Of `second` minus `first`. `p` is two-sided, and `least_p` the lowest that so many unequal pairs could give."""
    from scipy.stats import rankdata

    # Rounded, so that differences which are equal but for their last bits tie.
    differences = np.subtract(second, first).round(12)
    mean, unequal = float(differences.mean()), differences[differences != 0]
    ranks = rankdata(np.abs(unequal))
    spread = float(differences.std(ddof=1).round(12)) if len(differences) > 1 else 0.0
    margin = margin_of_mean(differences) if len(differences) > 1 else None
    return {
        "subjects": len(differences),
        "higher": int((unequal > 0).sum()),
        "lower": int((unequal < 0).sum()),
        "difference": mean,
        "ci95": None if margin is None else [mean - margin, mean + margin],
        "p": _wilcoxon(unequal, ranks),
        "least_p": min(1.0, 2.0 ** (1 - len(unequal))),
        "cohens_dz": mean / spread if spread else None,
        "rank_biserial": float(np.sign(unequal) @ ranks / ranks.sum()) if len(unequal) else None,
    }


def holm(p_values: Sequence[float]) -> list[float]:
    """Each p-value raised so that the chance of any false finding among them all stays below it."""
    order = np.argsort(p_values)
    stepped = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return stepped.clip(max=1)[np.argsort(order)].tolist()


def subjects_needed(comparisons: int) -> int:
    """With fewer, not even a difference of one sign in every subject passes the first step of Holm's method."""
    return next(count for count in range(1, 64) if comparisons * 2.0 ** (1 - count) <= ALPHA)


def _wilcoxon(unequal: np.ndarray, ranks: np.ndarray) -> float:
    """Exact with ties too, where SciPy approximates from 14 pairs on; accuracies near 100 % tie often."""
    if len(unequal) > _MOST_FOR_EXACT:
        from scipy.stats import wilcoxon

        return float(wilcoxon(unequal).pvalue)
    doubled, chances = (2 * ranks).round().astype(int), np.ones(1)
    for rank in doubled:
        chances = (np.pad(chances, (0, rank)) + np.pad(chances, (rank, 0))) / 2
    smaller = min(doubled[unequal > 0].sum(), doubled[unequal < 0].sum())
    return float(min(1.0, 2 * chances[: smaller + 1].sum()))
