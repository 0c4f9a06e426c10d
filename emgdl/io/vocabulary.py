"""The words and units that column names are made of."""

import functools
import re

_VOLTS = r"[munµμ]?v|(milli|micro)?volts?"
_NOT_VOLTS = (
    r"m?g|m/s(\^?2|²|/s)?|mm/s(\^?2|²)?|(deg|°|rad)(rees?)?(/s(ec)?)?|dps|k?n|n[ .*·]?m?m|[cm]?m|kgf?|lbf?|[uµμm]t"
    r"|gauss|k?pa|mmhg|°c|bpm|k?ohms?|on|cm ?h2o|psi|m?l(/s(ec)?|/min)?|(micro|[uµμ])(siemens|mho)"
)
_SECONDS = {
    r"ms|msecs?|millis|millisec(ond)?s?": 1e-3,
    r"[uµμ]s|usecs?|micros|microsec(ond)?s?": 1e-6,
    r"ns|nanos|nanosec(ond)?s?": 1e-9,
    r"s|secs?|seconds?": 1.0,
}
_ANY_UNIT = re.compile("|".join([_VOLTS, _NOT_VOLTS, *_SECONDS, r"%|a\.?u\.?|counts?|bits?|lsb|adc|raw|-|n/a|#"]))
_BETWEEN_WORDS = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=\D)(?=\d)|(?<=\d)(?=\D)")
_TIME = re.compile(r"\b(times?|timestamps?|stamps?|datetime|zeit\w*|temps|tiempo|tempo|elapsed|millis|micros|tout)\b")
_GESTURE = re.compile(
    r"\b(rest(ing)?|relax(ed)?|neutral|idle|fist|open(ed)?|closed?|flex(ion)?|exten(d|sion)|pinch|grip|grasp|point|wave"
    r"|spread|pronation|supination|rock|paper|scissors?|thumbs? ?up|walk(ing)?|sit(ting)?|stand(ing)?|squat)\b"
)
_MUSCLE = re.compile(
    r"bicep|tricep|delt|trap|flexor|extensor|ductor|brachi|carpi|digit|pollic|pronator|supinator|vast|rect[uo]|femor"
    r"|gastro|soleus|tibial|perone|glut|semi|hamstr|quad|pector|latiss|erector|obliq|masset|tempor|zygom|corrug|muscle"
    r"|\b(ta|gm|gl|mg|lg|sol|vl|vm|rf|bf|st|bb|tb|fcr|fcu|ecr|ecu|fds|edc?|fdi|apb|adm)\b"
)
_LONGEST_NAME = 200


@functools.lru_cache(4096)
def words_of(name: str) -> str:
    """'TrueFlexState_2' -> 'true flex state 2'."""
    apart = _BETWEEN_WORDS.sub(" ", name[:_LONGEST_NAME])
    return re.sub(r"[\W_]+", " ", apart.casefold()).strip()


def says_emg(*texts: str) -> bool:
    return any(re.search("e[mx]g|electromyo", text, re.IGNORECASE) for text in texts)


def split_unit(name: str) -> tuple[str, str]:
    """'Biceps (mV)', 'Biceps [mV]' and 'Biceps, mV' -> ('Biceps', 'mV')."""
    found = re.fullmatch(r"(.*\S)\s*(?:[(\[]([^()\[\]]+)[)\]]|,\s*([^,]+))", name[:_LONGEST_NAME])
    unit = (found[2] or found[3]).strip() if found else ""
    return (found[1], unit) if found and is_unit(unit) else (name, "")


def is_unit(text: str) -> bool:
    return _ANY_UNIT.fullmatch(text.casefold()) is not None


def is_other_quantity(unit: str) -> bool:
    """Whether a unit is one of force, angle, acceleration or the like."""
    return re.fullmatch(_NOT_VOLTS, unit.casefold()) is not None


def seconds_per(*texts: str) -> float | None:
    """The unit of time that a name or a unit mentions."""
    words = [word for text in texts for word in (*re.split(r"[\W_]+", text.casefold()), *words_of(text).split())]
    return next((s for pattern, s in _SECONDS.items() if any(re.fullmatch(pattern, word) for word in words)), None)


def names_time(name: str) -> bool:
    return _TIME.search(words_of(name)) is not None


def names_gesture(name: str) -> bool:
    return _GESTURE.search(words_of(name)) is not None


def names_muscle(name: str) -> bool:
    return _MUSCLE.search(words_of(name)) is not None
