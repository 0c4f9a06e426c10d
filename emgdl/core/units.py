"""Units of voltage."""

import re

_PREFIXES = {"n": 1e-9, "nano": 1e-9, "m": 1e-3, "milli": 1e-3, "": 1.0} | dict.fromkeys(("u", "\u03bc", "micro"), 1e-6)


def conversion(source: str | None, target: str | None) -> float:
    """The factor from one unit to another; 1 unless both are known voltages."""
    volts = [_volts(unit) for unit in (source, target)]
    return float(f"{volts[0] / volts[1]:.3g}") if all(volts) else 1.0


def is_voltage(unit: str | None) -> bool:
    return bool(_volts(unit))


def _volts(unit: str | None) -> float:
    found = re.fullmatch(r"(\w*?)v(olts?)?", (unit or "").strip().casefold())
    return _PREFIXES.get(found[1], 0.0) if found else 0.0
