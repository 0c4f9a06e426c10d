"""What one column is, going by its name, its unit and its values."""

import re
from typing import NamedTuple

import numpy as np

from emgdl.io.columns.timing import is_clock
from emgdl.io.table import Column
from emgdl.io.vocabulary import is_other_quantity, says_emg, split_unit, words_of

_TIME = re.compile(r"\b(times?|timestamps?|stamps?|datetime|zeit\w*|temps|tiempo|tempo|elapsed|millis|micros|tout)\b")
# These could be a muscle's initials too, so they count only if the column rises.
_SHORT_TIME = re.compile(r"(t|ts|s|sec(ond)?s?|(milli|micro)seconds?|ms|us|clock|epoch|ticks?|x (s|value))\b.*")
_IMU = re.compile(
    r"\b((acc|accel|gyro?|quat)[wxyz]?|accelero\w+|acceleration|gyroscope|magnetometer|quaternion|orientation|euler"
    r"|roll|pitch|yaw|mag ?[xyz])\b|(^|: )mag\b|^[agmq] ?[xyz]\b|^q ?w$"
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
    r"|glove|inclin\w*|temp(erature)?|battery|rssi|imu)\b|^f[xyz]\b"
)
_LOOKED_AT = 1000


class RoleGuess(NamedTuple):
    """A guess that is not `firm` gives way when the file has no better column of EMG."""

    role: str
    firm: bool = True


def guess_role(column: Column) -> RoleGuess:
    if column.role is not None:
        return RoleGuess(column.role)
    bare, unit = split_unit(column.name)
    words, emg = words_of(bare), says_emg(column.name)
    if not column.numeric and not column.fault:
        return RoleGuess("time" if is_clock(column.values) else "label" if _LABEL.search(words) else "text")
    if not column.name and column.numeric and np.isnan(column.values[:1]).all() and np.isnan(column.values).all():
        return RoleGuess("empty", firm=False)
    if role := _by_name(column, words, emg):
        return RoleGuess(role)
    if emg:
        return RoleGuess("emg")
    other_sensor = _OTHER_SENSOR.search(words) or (
        not says_emg(column.kind) and _OTHER_SENSOR.search(words_of(column.kind))
    )
    if other_sensor or is_other_quantity(column.unit or unit):
        return RoleGuess("other sensor", firm=False)
    return _by_values(column) if column.numeric and not says_emg(column.kind) else RoleGuess("emg")


def names_time(name: str) -> bool:
    return _TIME.search(words_of(name)) is not None


def _by_name(column: Column, words: str, emg: bool) -> str | None:
    named_time = _TIME.search(words)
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
    steps = np.diff(values[np.isfinite(values)].astype(float))
    return bool(np.count_nonzero(steps > 0) > 3 * np.count_nonzero(steps < 0))


def _holds_codes(values: np.ndarray) -> bool:
    """Whether a column rests on whole numbers and seldom changes, as labels and triggers do."""
    known = values[np.isfinite(values)].astype(float)
    changes = np.count_nonzero(np.diff(known))
    return bool(0 < changes < 0.05 * len(known) and (known == known.round()).all())
