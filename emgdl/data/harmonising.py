"""What brings one data set's signal into the form of another's: its channels, its rate and its unit."""

from dataclasses import dataclass

import numpy as np
import scipy

from emgdl.core.errors import require
from emgdl.core.recording import channel_order
from emgdl.core.units import conversion, is_voltage
from emgdl.data.dataset import Dataset
from emgdl.data.splits.folds import grouped, set_aside_calibration
from emgdl.dsp.preprocessing import Preprocessing

# A device's nominal and true rates often differ by this much.
_SAME_RATE = 0.02
# With one device, labs differ by up to about this factor in how hard their people try.
_SAME_UNIT = 4.0
_RECORDINGS, _BLOCK_SECONDS = 64, 0.25


@dataclass(frozen=True)
class Conversion:
    """Takes some `rows` of a signal, multiplies them by `factor`, and resamples them if there is a new `rate`."""

    rows: list[int]
    factor: float
    rate: float | None
    estimated: bool

    def chain(self, source_rate: float) -> Preprocessing:
        return Preprocessing({} if self.rate is None else {"resample": {"rate": self.rate}}, source_rate)

    def loses(self, channels: int) -> bool:
        return len(self.rows) < channels or self.rate is not None

    def words(self, channels: int) -> str:
        steps = {
            f"reduced to its channels {', '.join(str(row + 1) for row in self.rows)}": len(self.rows) < channels,
            f"resampled to {self.rate or 0:g} Hz": self.rate is not None,
            f"multiplied by {self.factor:g}{', a factor judged from its amplitude' * self.estimated}": self.factor != 1,
        }
        return "; ".join(words for words, done in steps.items() if done)


def conversion_of(dataset: Dataset, reference: Dataset, rate: float) -> Conversion:
    """Both data sets are as they were read: the `scale` of their descriptions is still to be applied."""
    new_rate = None if abs(dataset.source_rate / rate - 1) < _SAME_RATE else rate
    rows, scale = _rows(dataset, reference), reference.spec.scale or 1.0
    if dataset is reference or dataset.spec.scale is not None:
        return Conversion(rows, dataset.spec.scale or 1.0, new_rate, False)
    if is_voltage(dataset.unit) and is_voltage(reference.unit):
        return Conversion(rows, scale * conversion(dataset.unit, reference.unit), new_rate, False)
    ratio = scale * _level(reference, rate) / _level(dataset, rate)
    if not 0 < ratio < np.inf or 1 / _SAME_UNIT < ratio < _SAME_UNIT:
        return Conversion(rows, 1.0, new_rate, False)
    return Conversion(rows, 2.0 ** round(np.log2(ratio)), new_rate, True)


def _rows(dataset: Dataset, reference: Dataset) -> list[int]:
    """Electrodes are picked, because a blend of raw EMG is weaker than any electrode's own."""
    own, wanted = dataset.window.electrodes, reference.window.electrodes
    if (named := channel_order(dataset.channel_names, reference.channel_names)) is not None:
        return named
    if own.channels == wanted.channels and (own.arrays == wanted.arrays or not (own.moves and wanted.moves)):
        return list(range(own.channels))
    require(
        all(len(one.arrays) == 1 and None not in one.places() for one in (own, wanted)) and own.turns == wanted.turns,
        f"'{dataset.spec.name}' has {own}, and '{reference.spec.name}' has {wanted}, so their electrodes cannot be "
        "matched. Describe both with --ring or --grid, or give each as many 'channels' in a YAML file of 'datasets'.",
    )
    steps = np.abs(np.array(wanted.places())[:, None] - np.array(own.places()))
    if own.turns:
        steps[..., 0] = np.minimum(steps[..., 0], 1 - steps[..., 0])
    return scipy.optimize.linear_sum_assignment(np.square(steps).sum(-1))[1].tolist()


def _level(dataset: Dataset, rate: float) -> np.floating:
    """The RMS of a strong contraction at `rate`, in the recordings that are set aside for calibration."""
    people = grouped(dataset.entries, lambda entry: entry.subject).values()
    entries = [entry for own in people for entry in set_aside_calibration(dataset, own)[0]] or dataset.entries
    chain = Preprocessing({"resample": {"rate": rate}}, dataset.source_rate)
    length, powers = max(2, round(_BLOCK_SECONDS * rate)), []
    for at in np.random.default_rng(0).permutation(len(entries))[:_RECORDINGS]:
        signal = chain(dataset.signal_of(entries[at]))
        blocks = np.array_split(signal, max(1, signal.shape[1] // length), axis=1)
        powers.append(np.median([block.var(1).mean() for block in blocks]))
    return np.sqrt(np.percentile(powers, 90))
