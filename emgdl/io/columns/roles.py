"""What one column is, going by its name, its unit and its values."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from emgdl.io.columns.timing import is_clock
from emgdl.io.table import Column
from emgdl.io.vocabulary import is_other_quantity, names_time, says_emg, split_unit, words_of

# These could be a muscle's initials too, so they count only if the column rises.
_SHORT_TIME = re.compile(r"(t|ts|s|sec(ond)?s?|(milli|micro)seconds?|ms|us|clock|epoch|ticks?|x (s|value))\b.*")
_IMU = re.compile(
    r"\b((acc|accel|gyro?|quat)[wxyz]?|accelero\w+|acceleration|gyroscope|magnetometer|quaternion|orientation|euler"
    r"|roll|pitch|yaw|mag ?[xyz])\b|(^|: )mag\b|^[agmq] ?[xyz]\b|^q ?w$|\b([xyz] axis|axis [xyz])\b"
)
_COUNTER = re.compile(
    r"(index|idx|id|no|samples?|(sub ?)?frames?|counter|n ?seq|seq(uence)?|packets?|package|row|unnamed)"
    r"( (index|idx|id|num(ber)?|nr|no|count(er)?|0))?"
)
_TRIGGER = re.compile(r"\b(trig(ger)?s?|markers?|events?|sync|ttl|digitals?|status|button|(foot ?)?switch|stim)\b")
_LABEL = re.compile(
    r"\b(labels?|class(es)?|gestures?|targets?|(re)?stimulus|(re)?repetition|state|pose|activity|comments?|notes?"
    r"|annotations?)( (id|name|no|num(ber)?))?$|^(rep|trial|subject|session|cue|task|movement|exercise)( id)?$"
)
_OTHER_SENSOR = re.compile(
    r"\b(aux\w*|ais|analog|other|unused|not used|eeg|ecg|ekg|eog|eda|gsr|ppg|resp\w*|force|moment|torque|angle|gonio\w*"
    r"|glove|inclin\w*|temp(erature)?|battery|rssi|imu|(air)?flow|pressure|volume|pulse(?! width)|heart|s?p?o 2|co 2"
    r"|fsr|load|strain|dynamo\w*|position|velocity|displacement|potentiometer|encoder|microphone|audio)\b|^f[xyz]\b"
)
_OTHER_ORGAN = re.compile(r"\b(ecg|ekg|eog)\b")
_DERIVED = re.compile(
    r"\b(rms|mav|iemg|env|envelopes?|activated|activation|rect|rectified|filt|filtered|smooth(ed)?|integrated|integral"
    r"|norm|normali[sz]ed|mvc|avg|averaged?|mean|processed|band ?pass(ed)?|abs|threshold(ed)?)\b"
)
_SAYS_NOTHING = {"emg", "semg", "s", "raw", "signal", "value", "data", "adc", "ch", "channel", "sensor"}
# The power of a column's steps over its own: 2 for white noise, and about 0.4 for EMG of 100 Hz at 1 kHz.
_SLOW, _ROUGH = 0.01, 0.2
_LOOKED_AT = 1000


class RoleGuess(NamedTuple):
    """A guess that is not `firm` gives way when the file has no better column of EMG.

    One `by_values` had no help from a name, and another file could prove it wrong. A `flat` column never changes.
    One that `drifts` is noise on a large, slow signal, as from an electrode or from an accelerometer.
    """

    role: str
    firm: bool = True
    by_values: bool = False
    flat: bool = False
    drifts: bool = False


def guess_roles(columns: Sequence[Column], known: Mapping[int, RoleGuess] | None = None) -> list[RoleGuess]:
    """Each column for itself, and then in the light of the others. Those that are `known` are not looked at."""
    known = known or {}
    guesses = [known.get(at) or guess_role(column) for at, column in enumerate(columns)]
    open_to_doubt = [at for at, guess in enumerate(guesses) if guess.role == "emg" and columns[at].role is None]
    words = {at: words_of(split_unit(columns[at].name)[0]) for at in open_to_doubt}
    for at in {*_axes(words), *_derived(words)}:
        guesses[at] = RoleGuess("derived" if _DERIVED.search(words[at]) else "imu", firm=False)
    emg = [at for at, guess in enumerate(guesses) if guess.role == "emg" and columns[at].numeric]
    if len(emg) > 1 and any(guesses[at].by_values and at not in known for at in emg):
        for at, guess in _odd_signals(columns, emg).items():
            guesses[at] = guess._replace(by_values=True) if guesses[at].by_values and at not in known else guesses[at]
    return guesses


def guess_role(column: Column) -> RoleGuess:
    if column.role is not None:
        return RoleGuess(column.role)
    bare, unit = split_unit(column.name)
    words, emg = words_of(bare), says_emg(column.name)
    if not column.numeric and not column.fault:
        return RoleGuess("time" if is_clock(column.values) else "label" if _LABEL.search(words) else "text")
    if not emg and column.numeric and np.isnan(column.values[:1]).all() and np.isnan(column.values).all():
        return RoleGuess("empty", firm=False)
    if role := _by_name(column, words, emg):
        return RoleGuess(role)
    if _OTHER_ORGAN.search(words):
        return RoleGuess("other sensor", firm=False)
    if emg:
        return RoleGuess("emg")
    other_sensor = _OTHER_SENSOR.search(words) or (
        not says_emg(column.kind) and _OTHER_SENSOR.search(words_of(column.kind))
    )
    if other_sensor or is_other_quantity(column.unit or unit):
        return RoleGuess("other sensor", firm=False)
    if not column.numeric or says_emg(column.kind):
        return RoleGuess("emg")
    return _by_values(column)._replace(by_values=True, flat=_is_flat(column.values))


def is_bookkeeping(column: Column) -> bool:
    """Whether its name says that it numbers or labels the rows."""
    words = words_of(column.name)
    return bool(_LABEL.search(words) or (_COUNTER.fullmatch(words) and not words.endswith(" 0")))


def _axes(words: dict[int, str]) -> list[int]:
    """'x', 'y' and 'z', or 'wrist x', 'wrist y' and 'wrist z'."""
    stems = {at: re.sub(r"\b[xyz]\b", "*", name) for at, name in words.items() if not says_emg(name)}
    names = set(words.values())
    return [at for at, stem in stems.items() if "*" in stem and all(stem.replace("*", a) in names for a in "xyz")]


def _derived(words: dict[int, str]) -> list[int]:
    """Such as 'biceps RMS' beside 'biceps', or 'envelope' beside 'raw'. Alone, it is all the EMG that there is."""
    stems = {at: set(_DERIVED.sub("", name).split()) - _SAYS_NOTHING for at, name in words.items()}
    marked = [at for at, name in words.items() if _DERIVED.search(name)]
    plain = [stems[at] for at in words if at not in marked] if marked else []
    return [at for at in marked if any(stem <= stems[at] or stems[at] <= stem for stem in plain)]


def _odd_signals(columns: Sequence[Column], emg: list[int]) -> dict[int, RoleGuess]:
    """Those that are far slower than the rest, or another's absolute value."""
    starts = {at: _excerpt(columns[at].values) for at in emg}
    roughness = {at: _roughness(x) for at, x in starts.items() if len(x) > 100 and np.ptp(x) > 0}
    rough = [at for at, value in roughness.items() if value > _ROUGH]
    # A drifting electrode among 'ch1' to 'ch8', or between unnamed channels, is still one of them.
    family = {re.sub(r"\d+", "", columns[at].name) for at in rough} - {""}
    odd = {}
    for at, value in roughness.items() if rough else ():
        x, among = starts[at], rough[0] < at < rough[-1] and not columns[at].name
        if value < _SLOW and not among and re.sub(r"\d+", "", columns[at].name) not in family:
            # Under any drift, an electrode's steps are noise. A slow sensor's are smooth, or its value is held.
            steps = np.diff(x)
            is_sensor = np.mean(steps == 0) > 0.7 or not np.ptp(steps) or _roughness(steps) < _SLOW
            odd[at] = RoleGuess("slow signal", firm=False) if is_sensor else RoleGuess("emg", drifts=True)
        elif x.min() >= 0 and any(_is_rectified(x, starts[other]) for other in rough):
            odd[at] = RoleGuess("derived", firm=False)
    return odd


def _roughness(x: np.ndarray) -> float:
    steps, centred = x[1:] - x[:-1], x - x.mean()
    return float(steps @ steps / (centred @ centred))


def _is_rectified(x: np.ndarray, raw: np.ndarray) -> bool:
    return np.array_equal(x[:20], abs(raw[:20])) and raw.min() < 0 and np.array_equal(x, abs(raw))


def _excerpt(values: np.ndarray) -> np.ndarray:
    start = values[: 20 * _LOOKED_AT].astype(float)
    return start[np.isfinite(start)]


def _is_flat(values: np.ndarray) -> bool:
    return len(values) > 20 and bool((values[:20] == values[0]).all() and (values == values[0]).all())


def _by_name(column: Column, words: str, emg: bool) -> str | None:
    named_time = names_time(words)
    if named_time or _SHORT_TIME.fullmatch(words_of(column.name)):
        if column.fault and named_time and not emg:
            return "time"
        if column.numeric and _mostly_rises(column.values):
            return "time"
        if named_time and not emg:
            return "other"
    if _IMU.search(words) or _IMU.search(words_of(column.kind)):
        return "imu"
    if _COUNTER.fullmatch(words):
        return "counter"
    if _TRIGGER.search(words):
        return "trigger"
    return "label" if _LABEL.search(words) and not (emg and words.endswith("activity")) else None


def _by_values(column: Column) -> RoleGuess:
    values = column.values
    steps = np.diff(values[:_LOOKED_AT].astype(float))
    if len(steps) < 20:
        return RoleGuess("emg")
    rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if rising > 0.3 * len(steps) and not falling and _mostly_rises(values):
        return RoleGuess("counter" if column.name or ((steps == 1).all() and values[0] < 1e12) else "time")
    if np.count_nonzero(steps == 1) > 0.8 * len(steps):
        return RoleGuess("counter", firm=False)
    if rising + falling < 0.05 * len(steps) and _holds_codes(values):
        return RoleGuess("label", firm=False)
    return RoleGuess("emg")


def _mostly_rises(values: np.ndarray) -> bool:
    known = values if np.isfinite(values).all() else values[np.isfinite(values)]
    return bool(np.count_nonzero(known[1:] > known[:-1]) > 3 * np.count_nonzero(known[1:] < known[:-1]))


def _holds_codes(values: np.ndarray) -> bool:
    """Whether a column rests on whole numbers and seldom changes, as labels and triggers do."""
    known = values[np.isfinite(values)].astype(float)
    changes = np.count_nonzero(np.diff(known))
    return bool(0 < changes < 0.05 * len(known) and (known == known.round()).all())
