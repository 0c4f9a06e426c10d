"""Writes a signal (channels x time, whole numbers) as each format and device would, with other libraries than the
readers' where there are any."""

import json
import struct

import numpy as np
import scipy.io


def signal_of(channels=2, samples=300, seed=0):
    return np.random.default_rng(seed).integers(-2000, 2000, (channels, samples)).astype(float)


def names_of(signal):
    return [f"EMG{at + 1}" for at in range(len(signal))]


def rows(*columns, mark=","):
    cells = [[cell if isinstance(cell, str) else f"{cell:.15g}" for cell in column] for column in columns]
    longest = max(map(len, cells))
    return "".join(mark.join(own[at] if at < len(own) else "" for own in cells) + "\n" for at in range(longest))


def seconds(signal, rate):
    return np.arange(signal.shape[1]) / rate


def saved(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def csv(folder, x, rate):
    return saved(folder / "x.csv", ",".join(["time (s)", *names_of(x)]) + "\n" + rows(seconds(x, rate), *x))


def emgworks(folder, x, rate):
    slow = np.sin(np.arange(x.shape[1] // 8))
    series = [(f"Sensor {n}: {kind} {n}", v, hz, unit) for n, row in enumerate(x, 1)
              for kind, v, hz, unit in (("EMG", row, rate, "V"), ("ACC.X", slow, rate / 8, "g"))]  # fmt: skip
    header = "".join(
        f"Label: {name} Sampling frequency: {hz:e} Number of points: {len(v)} start: 0.0 Unit: {unit} Domain Unit: s\n"
        for name, v, hz, unit in series
    )
    names = ",".join(f'X[s],"{name}"' for name, *_ in series)
    columns = [column for _, v, hz, _ in series for column in (np.arange(len(v)) / hz, v)]
    return saved(folder / "x.csv", f"{header}\n{names}\n{rows(*columns)}")


def discover(folder, x, rate):
    slow = np.sin(np.arange(x.shape[1] // 8))
    lines = [
        "Application:, Trigno Discover (2.0.1.3)\nDate/Time:, 3/4/2025 10:00:00 AM\nCollection Length (seconds):, 9.5",
        ", , , , ".join(f"Avanti Sensor {n} (7000{n})" for n in range(len(x))),
        ", , , , ".join(["sensor mode: 65"] * len(x)),
        ", ".join(["EMG 1 Time Series (s), EMG 1 (mV), ACC X Time Series (s), ACC X (G)"] * len(x)),
        ", ".join([f", {rate} Hz, , {rate / 8} Hz"] * len(x)),
        ", ".join([f", {1 / rate:.6f} s, , {8 / rate:.6f} s"] * len(x)),
    ]
    columns = [c for row in x for c in (seconds(x, rate), row, np.arange(len(slow)) * 8 / rate, slow)]
    return saved(folder / "x.csv", "\n".join(lines) + "\n" + rows(*columns, mark=", "))


def noraxon_csv(folder, x, rate):
    names = ",".join(f'"RT MUSCLE {n} (uV)"' for n in range(len(x)))
    header = f'"type","name","begin_time","frequency","count"\n"record","Grip",0,{rate},{x.shape[1]}\n\n'
    body = rows(seconds(x, rate).round(3), [], [], *x, np.zeros(x.shape[1]))
    return saved(folder / "x.csv", f'{header}"time","Activity","Marker",{names},"Ultium EMG.Sync (On)"\n{body}')


def vicon_text(x, rate):
    frames, blank = np.arange(x.shape[1]), "," * len(x)
    return (
        "Events\n100\nSubject,Context,Name,Time (s),Description\nP,Left,Foot Strike,0.1,\n\n"
        f"Devices\n{rate}\n,,Plate 1 - Force,,Wireless EMG - Voltage{blank}\n"
        f"Frame,Sub Frame,Fx,Fy,{','.join(f'muscle {n}' for n in range(len(x)))}\n,,N,N{',V' * len(x)}\n"
        + rows(frames // 10 + 1, frames % 10, np.sin(frames), np.cos(frames), *x)
        + "\nTrajectories\n100\n,,P:LASI,,\nFrame,Sub Frame,X,Y,Z\n,,mm,mm,mm\n1,0,1.5,2.5,3.5\n"
    )


def vicon(folder, x, rate):
    return saved(folder / "x.csv", vicon_text(x, rate))


def opensignals(folder, x, rate):
    analog = [f"A{n + 1}" for n in range(len(x) + 1)]
    device = {"sampling rate": rate, "sensor": ["ECG", *["EMG"] * len(x)], "column": ["nSeq", "I1", *analog]}
    header = f"# OpenSignals Text File Format\n# {json.dumps({'00:07:80': device})}\n# EndOfHeader\n"
    count = np.arange(x.shape[1])
    return saved(folder / "x.txt", header + rows(count % 16, 0 * count, x[0, ::-1], *x, [], mark="\t"))


def clock_times(times, start=12 * 3600):
    millis = np.round(1000 * (start + times)).astype(int) % 86_400_000
    return [f"{ms // 3600000:02}:{ms // 60000 % 60:02}:{ms // 1000 % 60:02}.{ms % 1000:03}" for ms in millis]


def old_openbci(folder, x, rate):
    header = f"%OpenBCI Raw EEG Data\n%Number of channels = {len(x)}\n%Sample Rate = {rate}.0 Hz\n"
    header += "%First Column = SampleIndex\n%Last Column = Timestamp\n"
    count = np.arange(x.shape[1])
    aux = [np.sin(count + axis) for axis in range(3)]
    return saved(folder / "x.txt", header + rows(count % 256, *x, *aux, clock_times(seconds(x, rate)), mark=", "))


def biometrics(folder, x, rate):
    count = x.shape[1]
    lines = [f"Channel {n + 1}: 'M{n}', {count} values, engineering units: mV, no filters.\n" for n in range(len(x))]
    angle = f"Channel 9: 'FX', 9 values, engineering units: deg, extrapolated from 50 to {rate} samples per second.\n"
    body = rows(*x, np.sin(np.arange(count + 2)), mark="\t")
    return saved(folder / "x.txt", f"File Name: x.log\n{''.join(lines)}{angle}\n{body}")


def labview(folder, x, rate):
    """Two segments, each under a header, with decimal commas."""
    text = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\nMulti_Headings\tYes\n***End_of_Header***\t\n"
    for part in np.array_split(np.vstack([seconds(x, rate), x]), 2, axis=1):
        for key, value in (("Samples", part.shape[1]), ("Y_Unit_Label", "Volts"), ("Delta_X", f"{1 / rate:.6f}")):
            text += key + f"\t{value}" * len(x) + "\t\n"
        text += "***End_of_Header***\t\nX_Value\t" + "".join(f"Voltage_{n}\t" for n in range(len(x))) + "Comment\n"
        text += rows(*part, mark="\t") + "\t\n"
    return saved(folder / "x.lvm", text.replace(".", ","))


def arduino(folder, x, rate):
    micros = [f"micros:{round(2**32 - 9999 + 1e6 * t) % 2**32}" for t in seconds(x, rate)]
    values = [[f"emg{n}:{value:g}" for value in row] for n, row in enumerate(x)]
    return saved(folder / "x.txt", "Sensor ready\n" + rows(micros, *values, mark=" "))


def _sheet(x, rate):
    return [["Grip test"], [], ["Time [ms]", *names_of(x)], *np.vstack([1000 * seconds(x, rate), x]).T.tolist()]


def xlsx(folder, x, rate):
    import openpyxl

    logs = openpyxl.Workbook()
    logs.active.append(["Recorded in the morning"])
    sheet = logs.create_sheet("data")
    for row in _sheet(x, rate):
        sheet.append(row)
    logs.save(folder / "x.xlsx")
    return folder / "x.xlsx"


def xls(folder, x, rate):
    import xlwt

    logs = xlwt.Workbook()
    sheet = logs.add_sheet("data")
    for number, row in enumerate(_sheet(x, rate)):
        for at, cell in enumerate(row):
            sheet.write(number, at, cell)
    logs.save(folder / "x.xls")
    return folder / "x.xls"


def mat(folder, variables, version="5"):
    import hdf5storage

    if version == "7.3":
        hdf5storage.savemat(str(folder / "x.mat"), variables, store_python_metadata=False, truncate_existing=True)
    else:
        scipy.io.savemat(folder / "x.mat", variables, format=version, do_compression=True)
    return folder / "x.mat"


def cell(items):
    array = np.empty(len(items), object)
    for at, item in enumerate(items):
        array[at] = item
    return array


def matlab_4(folder, x, rate):
    return mat(folder, {"emg": x.T, "Fs": float(rate)}, "4")


def matlab_struct(folder, x, rate, version="5"):
    record = {"info": {"SampleRate": float(rate), "who": "a"}, "EMG": x, "acc": signal_of(3, x.shape[1])}
    return mat(folder, {"record": record}, version)


def matlab_73_struct(folder, x, rate):
    return matlab_struct(folder, x, rate, "7.3")


def matlab_cells(folder, x, rate, version="5"):
    names = ["Time", *(f"MUSCLE {n}, uV" for n in range(len(x))), "Sync, On"]
    return mat(folder, {"channelNames": cell(names), "Data": cell([seconds(x, rate), *x, x[0] > 0])}, version)


def matlab_73_cells(folder, x, rate):
    return matlab_cells(folder, x, rate, "7.3")


def noraxon_mat(folder, x, rate):
    signals = {f"signal_{n + 1}": {"name": f"RT M{n}", "units": "uV", "data": row} for n, row in enumerate(x)}
    signals["signal_99"] = {"name": "Knee", "units": "deg", "data": x[0, ::-1]}
    signals = {key: signal | {"frequency": float(rate)} for key, signal in signals.items()}
    return mat(folder, {"record_2025": {"movements": {"sources": {"signals": signals}}}})


def simulink_struct(folder, x, rate):
    signals = {"values": x[:, None], "dimensions": [len(x), 1], "label": ""}
    return mat(folder, {"ScopeData": {"time": seconds(x, rate)[:, None], "signals": signals, "blockName": "m/Scope"}})


def simulink_array(folder, x, rate):
    return mat(folder, {"ans": np.vstack([seconds(x, rate), x])})


def time_series(folder, x, rate, version="v7"):
    from matio import save_to_mat
    from matio.utils.matclass import MatlabOpaque

    clock = {"Units": np.array(["seconds"]), "Time_": np.empty((0, 0)), "Increment_": np.array([[1 / rate]])}
    fields = {"Name": np.array(["unnamed"]), "Data_": x.T, "TimeInfo": MatlabOpaque(clock, "tsdata.timemetadata")}
    save_to_mat(folder / "x.mat", {"simout": MatlabOpaque(fields, "timeseries")}, version=version)
    return folder / "x.mat"


def time_series_73(folder, x, rate):
    return time_series(folder, x, rate, "v7.3")


def npy(folder, x, rate):
    table = np.rec.fromarrays([seconds(x, rate), *x], names=["time", *names_of(x)])
    np.save(folder / "x.npy", table)
    return folder / "x.npy"


def npz(folder, x, rate):
    np.savez_compressed(folder / "x.npz", data=x.astype("i2"), fs=rate, channel_names=names_of(x))
    return folder / "x.npz"


def hdf5(folder, x, rate):
    import h5py

    with h5py.File(folder / "x.h5", "w") as file:
        file.create_dataset("session/emg", data=x.T, compression="gzip").attrs["sampling_rate"] = rate
        file["session/imu/gyro"] = signal_of(3, x.shape[1] // 4)
    return folder / "x.h5"


def edf(folder, x, rate, name="x.edf", events=()):
    """The samples are padded to whole seconds."""
    import pyedflib

    top = 2**23 if name.endswith("bdf") else 2**15
    limits = {"physical_min": -top, "physical_max": top - 1, "digital_min": -top, "digital_max": top - 1}
    headers = [{"label": f"muscle {n}", "dimension": "uV", "sample_frequency": rate} for n in range(len(x))]
    headers.append({"label": "Acc X", "dimension": "g", "sample_frequency": 10})
    kind = pyedflib.FILETYPE_BDFPLUS if name.endswith("bdf") else pyedflib.FILETYPE_EDFPLUS
    folder.mkdir(parents=True, exist_ok=True)
    length = -(-x.shape[1] // rate)
    padded = np.pad(x, ((0, 0), (0, length * rate - x.shape[1])))
    with pyedflib.EdfWriter(str(folder / name), len(headers), kind) as writer:
        writer.setSignalHeaders([header | limits for header in headers])
        writer.writeSamples([*padded.astype("i4"), np.ones(10 * length, "i4")], digital=True)
        for event in events:
            writer.writeAnnotation(*event)
    return folder / name


def bdf(folder, x, rate):
    return edf(folder, x, rate, "x.bdf")


def bids(folder, x, rate, subject="01", task="grip", events=None):
    stem, home = f"sub-{subject}_task-{task}", folder / f"sub-{subject}/emg"
    edf(home, np.vstack([x, x[:1, ::-1]]), rate, f"{stem}_emg.edf")
    kinds = [*(f"flexor digitorum superficialis {n}\tEMG" for n in range(len(x))), "heart\tECG", "wrist\tACCEL"]
    saved(home / f"{stem}_channels.tsv", "name\ttype\n" + "\n".join(kinds))
    saved(folder / f"task-{task}_emg.json", json.dumps({"SamplingFrequency": rate}))
    if events:
        saved(
            home / f"{stem}_events.tsv", "onset\tduration\ttrial_type\n" + rows(*zip(*events, strict=True), mark="\t")
        )
    return folder


def wfdb(folder, x, rate):
    (folder / "x.dat").write_bytes(bytes(20) + (2 * x.T).astype("<i2").tobytes())
    lines = "".join(f"x.dat 16+20 2/uV 16 0 0 0 0 {name}\n" for name in names_of(x))
    return saved(folder / "x.hea", f"x {len(x)} {rate} {x.shape[1]}\n{lines}")


def c3d(folder, x, rate, events=()):
    import ezc3d

    file = ezc3d.c3d()
    for key, value in {"RATE": [rate / 2], "LABELS": ["LASI"]}.items():
        file["parameters"]["POINT"][key]["value"] = value
    analog = {"RATE": [rate], "LABELS": ["Fz1", *names_of(x)], "UNITS": ["N", *["V"] * len(x)]}
    for key, value in analog.items():
        file["parameters"]["ANALOG"][key]["value"] = value
    file["data"]["points"] = np.ones((4, 1, x.shape[1] // 2))
    file["data"]["analogs"] = np.vstack([x[:1, ::-1], x])[None]
    for start, label in events:
        file.add_event([0, start], label=label)
    file.write(str(folder / "x.c3d"))
    return folder / "x.c3d"


def xdf(folder, x, rate, times=None, events=(), second=None):
    """`second` is the signal and the times of another stream of EMG."""

    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    def stream(number, kind, count, hz, form, samples):
        facts = {"name": kind, "type": kind, "channel_count": count, "nominal_srate": hz, "channel_format": form}
        header = "<info>" + "".join(f"<{key}>{value}</{key}>" for key, value in facts.items()) + "</info>"
        body = b"".join(b"\x08" + struct.pack("<d", 500 + at) + values for at, values in samples)
        key = struct.pack("<I", number)
        return chunk(2, key + header.encode()) + chunk(3, key + b"\x04" + struct.pack("<I", len(samples)) + body)

    times = seconds(x, rate) if times is None else times
    samples = [(at, values.astype("<f4").tobytes()) for at, values in zip(times, x.T, strict=True)]
    marks = [(at, bytes([1, len(label)]) + label.encode()) for at, label in events]
    streams = stream(1, "EEG", len(x), rate, "float32", samples[::-1] * 2) + stream(
        2, "EMG", len(x), rate, "float32", samples
    )
    if second is not None:
        samples = [(at, values.astype("<f4").tobytes()) for values, at in zip(second[0].T, second[1], strict=True)]
        streams += stream(4, "EMG right", len(second[0]), rate, "float32", samples)
    streams += stream(3, "Markers", 1, 0, "string", marks)
    (folder / "x.xdf").write_bytes(b"XDF:" + chunk(1, b"<info><version>1.0</version></info>") + streams)
    return folder / "x.xdf"


def labchart_block(x, rate, titles=None, units="", time=True):
    titles = titles or names_of(x)
    header = (
        f"Interval=\t{1 / rate:.12g} s\nExcelDateTime=\t4.5e+04\t03/15/23 12:00:00.0\nTimeFormat=\tStartOfBlock\n"
        + "DateFormat=\t\n"
        + "\t".join(["ChannelTitle=", *titles])
        + "\n"
        + "\t".join(["Range=", *["2.000 mV"] * len(x)])
    )
    return f"{header}\n{units}{rows(*[seconds(x, rate)] * time, *x, mark=chr(9))}"


def labchart(folder, x, rate):
    return saved(folder / "x.txt", labchart_block(x, rate))


def biopac(folder, x, rate):
    described = "".join(f"{name}\nmV\n" for name in names_of(x))
    codes, lengths = ("".join(f"{cell}\t" for cell in row) for row in (names_of(x), [x.shape[1]] * len(x)))
    header = f"trial.acq\n{1000 / rate:.12g} msec/sample\n{len(x)} channels\n{described}{codes.replace('EMG', 'CH')}"
    return saved(folder / "x.txt", f"{header}\n{lengths}\n{rows(*x, [], mark=chr(9))}")


def json_arrays(folder, x, rate):
    return saved(folder / "x.json", json.dumps({"emg": {"frequency": rate, "data": x.T.tolist()}, "duration": 1}))


def json_lines(folder, x, rate):
    records = ({"time": at, "emg": values} for at, values in zip(seconds(x, rate), x.T.tolist(), strict=True))
    return saved(folder / "x.jsonl", "\n".join(map(json.dumps, records)))


def acqknowledge(folder, x, rate, marks=()):
    """Of version 3.0, as Biopac's application note 156 lays it out."""

    def padded(length, content):
        return content.ljust(length, b"\0")

    content = padded(1944, struct.pack("<hiihhhd", 0, 38, 1944, len(x), 0, 0, 1000 / rate))
    for at, name in enumerate(names_of(x)):
        fields = (252, at, name.encode(), b"", 0, 0.0, 1.0, b"mV", x.shape[1], 0.5, 0.0, at, 0)
        content += padded(252, struct.pack("<ih40s4shdd20siddhh", *fields))
    content += struct.pack("<hh", 4, 0) + struct.pack("<hh", 2, 2) * len(x) + (2 * x.T).astype("<i2").tobytes()
    items = [struct.pack("<ihhhh", at, 0, 0, 0, len(text)) + text.encode() + b"\0" for at, text in marks]
    (folder / "x.acq").write_bytes(content + struct.pack("<ii", sum(map(len, items)), len(items)) + b"".join(items))
    return folder / "x.acq"


def spike2(folder, x, rate, keys=(), pause_at=None):
    """Of version 6, with one tick a sample. After `pause_at` samples, the recording pauses for as many as it has."""
    count, length = len(x) + 1, x.shape[1]
    head = struct.pack("<h10s8shhhihhhhhid", 6, b"(C) CED 87", b"", 1, 1, 1, 0, count, 140, 0, 0, 0, length, 1 / rate)
    spans = [(0, length, 0)] if pause_at is None else [(0, pause_at, 0), (pause_at, length, length)]
    channels = [
        (name, 1, [(a + shift, b + shift - 1, b - a, row[a:b].astype("<i2").tobytes()) for a, b, shift in spans])
        for name, row in zip(names_of(x), x, strict=True)
    ]
    marks = b"".join(struct.pack("<ii", at, ord(key)) for at, key in keys)
    channels.append(("Keyboard", 5, [(keys[0][0], keys[-1][0], len(keys), marks)] if keys else []))
    table, blocks, start = b"", b"", 512 + 140 * count
    for number, (name, kind, parts) in enumerate(channels):
        title = bytes([len(name)]) + name.encode()
        fields = (
            0,
            -1,
            start + len(blocks),
            -1,
            len(parts),
            0,
            0,
            0,
            0,
            0,
            b"\0",
            length,
            1,
            number,
            title,
            rate,
            kind,
        )
        table += struct.pack("<hiiihhhhhh72siih10sfBxff6sh", *fields, 6553.6, 0, b"\2mV", 1)
        for first, last, items, body in parts:
            following = start + len(blocks) + 20 + len(body)
            blocks += struct.pack("<iiiihh", -1, following, first, last, number + 1, items) + body
    (folder / "x.smr").write_bytes(head.ljust(512, b"\0") + table + blocks)
    return folder / "x.smr"


TEXT = [
    labchart,
    biopac,
    json_arrays,
    json_lines,
    csv,
    emgworks,
    discover,
    noraxon_csv,
    vicon,
    opensignals,
    old_openbci,
    biometrics,
    labview,
    arduino,
]
MATLAB = [matlab_4, matlab_struct, matlab_73_struct, matlab_cells, matlab_73_cells, noraxon_mat]
SIMULINK = [simulink_struct, simulink_array, time_series, time_series_73]
BINARY = [xlsx, xls, *MATLAB, *SIMULINK, npy, npz, hdf5, edf, bdf, wfdb, c3d, xdf, acqknowledge, spike2]
EVERY_FORMAT = [*TEXT, *BINARY, bids]
