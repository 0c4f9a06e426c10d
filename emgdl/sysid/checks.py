"""What a pair of recordings must be like, for a model to be fitted to one and scored on the other."""

import numpy as np

from emgdl.core.errors import require, warn
from emgdl.sysid.dynamics import Horizon
from emgdl.sysid.scoring import BLOCKS
from emgdl.sysid.series import Series, joined

_LEADS_PER_BLOCK = 3
_SHORTEST_MEMORY_S = 0.05
_SHARED_SAMPLES, _SHARED_VALUES = 50, 25


def check_pair(train: Series, test: Series, horizon: Horizon, *, one_file: bool) -> None:
    least, samples = BLOCKS * _LEADS_PER_BLOCK * horizon.lead, len(joined(train.segments, horizon.lead).y)
    require(
        samples >= least,
        f"{train.path} leaves {samples} samples to fit, and delays of up to {horizon.lead} samples need {least}. "
        "Give a longer recording, or lower --input-delays and --output-delays.",
    )
    for name, values in zip(train.columns, joined(train.segments), strict=True):
        require(
            np.ptp(values) > 1e-9 * np.abs(values).max(),
            f"{train.path}: '{name}' never changes in the part that is fitted, so it shows no dynamics. "
            "Name another column, or give another recording.",
        )
    require(
        abs(test.rate / train.rate - 1) < 0.01,
        f"{train.path} has {train.rate:g} Hz, but {test.path} has {test.rate:g} Hz. "
        f"Bring them to one rate with --resample {min(train.rate, test.rate):g}.",
    )
    require(
        one_file or not _share_samples(train, test),
        f"{test.path} holds samples of {train.path}, so it cannot test the fit. Give --test another recording, "
        "or leave it out to test on the last third.",
    )
    if horizon.lead / train.rate < _SHORTEST_MEMORY_S:
        warn(
            f"At {train.rate:g} Hz the models look only {1000 * horizon.lead / train.rate:.3g} ms back. "
            "For the movement of a limb, try --resample 20, which is also quicker."
        )


def _share_samples(train: Series, test: Series) -> bool:
    """Whether the outputs are the same, or have a run in common that is too varied to be chance."""
    first, second = joined(train.segments).y, joined(test.segments).y
    runs = (second[at : at + _SHARED_SAMPLES] for at in range(0, len(second), _SHARED_SAMPLES))
    whole = first.tobytes()
    return np.array_equal(first, second) or any(
        len(np.unique(run)) >= _SHARED_VALUES and run.tobytes() in whole for run in runs
    )
