"""The headers of devices' text exports. Each function knows its device by its structure, and then amends the layout."""

import json
import re
from collections.abc import Callable

from emgdl.io.table import Column
from emgdl.io.text.heading import take_rates_from_names
from emgdl.io.text.lab_software import biopac, labchart
from emgdl.io.text.layout import Layout, is_number, to_number
from emgdl.io.vocabulary import says_emg, words_of

_MYO_RATE = 200.0
_EMGWORKS = re.compile(
    r"label: *(.*?) +sampling frequency: *(\d+(?:[.,]\d*)?(?:e[+-]?\d+)?) +number of points: *(\d+)"
    r"(?:.*? unit: *(.*?) +domain unit)?",
    re.I,
)
_BIOMETRICS = re.compile(r"channel \w+: *['\u2018](.*?)['\u2019]\W+(\d+) values(?:.*?units: *([^\s,;\"]+))?", re.I)


def recognise_device(layout: Layout, lines: list[str]) -> None:
    """`lines` are the file's first; the generic header has been read into `layout.table`."""
    if lines and all(map(is_number, layout.split(lines[0]) or [""])):
        return
    for name, describe in _DEVICES.items():
        if describe(layout, lines):
            layout.table.format = name
            return


def _above(layout: Layout, lines: list[str]) -> list[str]:
    return [line[:65536] for line in lines[: layout.first_row] if re.search(r"\w", line)]


def _emgworks(layout: Layout, lines: list[str]) -> bool:
    """A line for each channel, and then a time column before each, or one for all."""
    described = [found for line in _above(layout, lines) if (found := _EMGWORKS.search(line[:500]))]
    columns = layout.table.columns
    clock_each = sum(words_of(column.name) == "x s" for column in columns) > 1
    for found in described:
        for column in columns:
            if (
                column.name.casefold().startswith(found[1].casefold())
                and not column.name[len(found[1]) :][:1].isdigit()
            ):
                # With one time column for all, the channels were brought to its rate.
                column.unit, column.rate = found[4] or "", to_number(found[2]) if clock_each else None
    if described:
        layout.table.rate = None if clock_each else max(to_number(found[2]) for found in described)
        layout.claimed, layout.ragged = max(int(found[3]) for found in described), True
    return bool(described)


def _trigno_discover(layout: Layout, lines: list[str]) -> bool:
    """Rows of sensors, of their modes, of channels, and of rates. Older versions put the rate in a channel's name."""
    filled = [at for at, line in enumerate(lines[: layout.first_row + 8]) if re.search(r"\w", line)]
    rows = [layout.split(lines[at][:65536]) for at in filled]
    modes = next((at for at, cells in enumerate(rows) if "".join(cells).casefold().startswith("sensor mode")), 0)
    first = next((at for at in range(modes + 2, len(rows)) if any(map(is_number, rows[at][:4]))), 0)
    if not modes or not first:
        return False
    rates = next((cells for cells in rows[modes + 2 : first] if "hz" in "".join(cells).casefold()), [])
    left = next(at for at, cell in enumerate(rows[modes]) if cell)
    columns, sensor = [Column() for _ in range(left)], ""
    names = max(([cell for cell in row if cell] for row in rows[modes + 1 : first]), key=len)
    names = [cell for cell in rows[modes + 1] if cell] if "Type" in names else names
    for at, name in enumerate(names, left):
        sensor = "".join(rows[modes - 1][at : at + 1]) or sensor
        rate = "".join(rates[at : at + 1]).casefold().removesuffix("hz").strip()
        columns.append(Column(f"{sensor}: {name}", rate=to_number(rate) if is_number(rate) else None))
        if not rates and name.casefold().endswith("hz)"):
            take_rates_from_names([stated := Column(name)])
            columns[-1] = Column(f"{sensor}: {stated.name}", rate=stated.rate)
    layout.begin_below(filled[first] - 1, columns)
    return True


def _vicon_nexus(layout: Layout, lines: list[str]) -> bool:
    """A section 'Devices' with rows for the rate, the devices, the channels and the units; others follow it."""
    top = next((at for at, line in enumerate(lines[: layout.first_row + 1]) if words_of(line) == "devices"), None)
    filled = [] if top is None else [at for at, line in enumerate(lines[: top + 20]) if at > top and words_of(line)]
    header = next((n for n in range(2, len(filled) - 1) if words_of(lines[filled[n]]).startswith("frame")), None)
    if header is None:
        return False
    numbers = [filled[0], *filled[header - 1 : header + 2]]
    rate, devices, names, units = (layout.split(lines[at]) for at in numbers)
    # In a sheet, the table need not start in the first column.
    left = next(at for at, cell in enumerate(rate) if cell)
    if not is_number(rate[left]):
        return False
    columns, device = [], ""
    for at, name in enumerate(names[: max(at for at, name in enumerate(names) if name) + 1]):
        device = "".join(devices[at : at + 1]) or device
        group, _, output = device.rpartition(" - ")
        if output and (name.isdecimal() or names.count(name) > 1):
            name = f"{output}.{name}"
        columns.append(Column(name, unit="".join(units[at : at + 1]), group=group or device, kind=device))
    layout.begin_below(numbers[2 if is_number("".join(units[left : left + 1])) else 3], columns)
    layout.table.rate, layout.strays = to_number(rate[left]), "section"
    return True


def _opensignals(layout: Layout, lines: list[str]) -> bool:
    """A line of JSON that describes each device's columns."""
    line = next((line for line in _above(layout, lines) if re.match(r'[\s"]*#\s*{.*sampling rate', line, re.I)), None)
    if line is None:
        return False
    # A spreadsheet that saved the file again has put the line in quotes.
    text = layout.split(line)[0] if line.lstrip().startswith('"') else line
    described = json.JSONDecoder().raw_decode(text[text.index("{") :])[0]
    entries = [device for device in described.values() if isinstance(device, dict)]
    devices = [{key.casefold(): value for key, value in device.items()} for device in entries]
    if not devices or not all(device.keys() >= {"column", "sensor", "sampling rate"} for device in devices):
        return False
    columns = []
    for device in sorted(devices, key=lambda device: device.get("position", 0)):
        names, sensors = device["column"], device["sensor"]
        analog = len(names) - len(sensors)
        columns += [Column(name, role="trigger" if at else "counter") for at, name in enumerate(names[:analog])]
        columns += [Column(name, kind=sensor) for name, sensor in zip(names[analog:], sensors, strict=True)]
    some_emg = any(says_emg(column.kind) for column in columns)
    for column in columns:
        if column.role is None:
            unknown = column.kind.upper() == "RAW" or column.kind.upper().startswith("CUSTOM")
            column.role = "emg" if says_emg(column.kind) or (unknown and not some_emg) else "other sensor"
    layout.table.columns = [*columns, *(Column() for _ in range(layout.width))][: layout.width]
    layout.table.rate = float(devices[0]["sampling rate"])
    return True


def _openbci(layout: Layout, lines: list[str]) -> bool:
    """Lines that start with '%'. The older versions name no columns: a counter, the channels, and then the rest."""
    above = "\n".join(_above(layout, lines))
    if not re.search(r"%\s*openbci", above, re.I):
        return False
    columns = layout.table.columns
    if not any(says_emg(column.name) or words_of(column.name).startswith("eeg") for column in columns):
        stated = re.search(r"number of channels\D{1,5}(\d+)", above, re.I)
        count = int(stated[1]) if stated else next((n for n in (16, 8, 4) if n < len(layout.numeric)), 1)
        columns[:] = [
            Column(role="counter" if at == 0 else "emg" if at <= count else None) for at in range(len(columns))
        ]
        cells = layout.split(lines[layout.first_row])
        for column, cell in zip(columns[count + 1 :], cells[count + 1 :], strict=False):
            # Only the time stamps, which count from 1970, are of use among the rest.
            column.kind = "aux" if is_number(cell) and to_number(cell) < 1e9 else ""
    for column in columns:
        if words_of(column.name).startswith("eeg"):
            column.role = "emg"
    return True


def _biometrics(layout: Layout, lines: list[str]) -> bool:
    """A sentence for each channel. It gives the rate only if a slower channel was brought up to it."""
    columns, above = [], _above(layout, lines)
    for line in above:
        if found := _BIOMETRICS.search(line[:500]):
            columns.append(Column(found[1], unit=found[3] or ""))
            layout.claimed = max(layout.claimed, int(found[2]))
        elif columns and words_of(line).startswith("digital"):
            columns.append(Column("digitals", role="trigger"))
    if not columns:
        return False
    layout.begin_below(layout.first_row - 1, columns)
    rates = re.findall(r"to (\d+) samples per second", "\n".join(above), re.I)
    layout.table.rate = float(rates[0]) if rates else layout.table.rate
    return True


def _labview(layout: Layout, lines: list[str]) -> bool:
    """Rows of properties, each with a value per channel, down to a row of names. They may recur for each segment."""
    if not any(words_of(line).startswith("end of header") for line in lines[: layout.first_row + 30]):
        return False
    properties = {}
    number = next((at for at, line in enumerate(lines) if words_of(line).startswith("x value")), None)
    if number is None:
        return False
    for line in lines[: number + 1]:
        key, *values = layout.split(line) or [""]
        properties[words_of(key)] = values
    layout.begin_below(number, [Column(name) for name in [key, *values] if name and words_of(name) != "comment"])
    step = next((to_number(cell) for cell in properties.get("delta x", []) if is_number(cell)), 1.0)
    first = next((layout.split(line) for line in lines[number + 1 :] if line.strip()), [""])
    for column, unit in zip(layout.table.columns, ["", *properties.get("y unit label", [])], strict=False):
        column.unit = unit
    for column in layout.table.columns:
        # A step of 1 is what LabVIEW writes when it was told no rate.
        if words_of(column.name) == "x value":
            column.role, column.unit = "time" if first[0] else "empty", "s" if step != 1 else ""
    # The step is written with few digits, so the time column is the better source.
    layout.table.rate = round(1 / step, 3) if 0 < step != 1 and not first[0] else None
    layout.strays = "header"
    return True


def _myo(layout: Layout, lines: list[str]) -> bool:
    """Eight channels beside the computer's time of arrival, which only roughly gives the armband's rate."""
    names = [words_of(column.name) for column in layout.table.columns]
    channels = [name for name in names if says_emg(name)]
    if sorted(channels) != [f"emg {n}" for n in range(1, 9)] or not {"timestamp", "time stamp"}.intersection(names):
        return False
    layout.table.nominal_rate = _MYO_RATE
    return True


_DEVICES: dict[str, Callable[[Layout, list[str]], bool]] = {
    "Delsys EMGworks": _emgworks,
    "Delsys Trigno Discover": _trigno_discover,
    "LabChart": labchart,
    "Biopac": biopac,
    "Vicon Nexus": _vicon_nexus,
    "OpenSignals": _opensignals,
    "OpenBCI": _openbci,
    "Biometrics": _biometrics,
    "LabVIEW": _labview,
    "Myo capture": _myo,
}
