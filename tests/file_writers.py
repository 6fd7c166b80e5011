"""One small experiment, and writers for the formats that it is tried in."""

import struct
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.io import savemat

from bcirun.datasets.files.dataset import Files
from bcirun.tasks.trials import Trials

RATE = 250
NAMES = ("F3", "C3", "Cz", "C4")
UNIX_TIME = 1_700_000_000


class Experiment(NamedTuple):
    """Noise in microvolts, the sample of each cue, and its code, 1 or 2."""

    x: np.ndarray
    cues: np.ndarray
    codes: np.ndarray

    @property
    def times(self):
        return np.arange(self.x.shape[1]) / RATE

    def trials(self, before=0):
        return np.array([self.x[:, cue - before : cue + RATE] for cue in self.cues])

    def pulses(self, width=1):
        channel = np.zeros(self.x.shape[1], int)
        channel[self.cues[:, None] + np.arange(width)] = self.codes[:, None]
        return channel

    def notes(self, names=None):
        labels = [(names or {}).get(code, str(code)) for code in self.codes]
        return list(zip(self.cues / RATE, labels, strict=True))

    def table(self, **others):
        return pd.DataFrame({"time": self.times, **dict(zip(NAMES, self.x, strict=True)), **others})


def experiment(seed=0, n_cues=12):
    rng = np.random.default_rng(seed)
    x = rng.normal(0, 10, (len(NAMES), (2 * n_cues + 2) * RATE)).round(2)
    return Experiment(
        x, (1 + 2 * np.arange(n_cues)) * RATE, rng.permutation([1, 2] * (n_cues // 2))
    )


def assert_gives_the_trials(truth, path, classes=(1, 2), offset=0, kept=slice(None), **keys):
    """The first second after each cue, of the EEG alone, once, and under the cue's own label."""
    dataset = Files(path=path, **keys)
    (subject,) = dataset.all_subjects()
    recordings = dataset.load(subject)
    task = Trials(classes=list(classes), tmax=1).with_defaults(recordings, None, None)
    samples, _ = task.cut(recordings)
    assert samples.y.tolist() == (truth.codes[kept] - 1).tolist()
    np.testing.assert_allclose(samples.x - offset, truth.trials()[kept], atol=0.02)
    return recordings


def write_edf(path, channels, notes=(), units=None, starts=None, n_records=None):
    """EDF+ or BDF+, with records of 1 s. `starts` gives their times, if there are pauses.

    A channel of integers is stored as it is. `notes` are (seconds, text).
    """
    width = 3 if path.suffix == ".bdf" else 2
    top = 2 ** (8 * width - 1) - 1
    n_records = n_records or len(next(iter(channels.values()))) // RATE
    times = np.arange(n_records) if starts is None else starts
    texts = [f"+{time}\x14\x14\0" for time in times]
    for time, label in notes:
        texts[np.searchsorted(times, time, "right") - 1] += f"+{time:.6f}\x14{label}\x14\0"
    size = width * (max(len(text.encode()) for text in texts) // width + 1)
    limits, blocks = [], []
    for row in channels.values():
        limit = top if row.dtype.kind in "ib" else float(f"{1.1 * np.abs(row).max():.1e}")
        digital = np.round(row / limit * top).astype("<i4")[:, None].view("u1")[:, :width]
        limits.append(f"{limit:.8g}" if limit >= 1e-3 else f"{limit:.1e}")
        blocks.append(digital.reshape(n_records, -1))
    lists = b"".join(text.encode().ljust(size, b"\0") for text in texts)
    blocks.append(np.frombuffer(lists, "u1").reshape(n_records, -1))
    limits, kind, count = [*limits, "1"], path.suffix[1:].upper(), len(blocks)
    stated = [
        (units or {}).get(n, "" if r.dtype.kind in "ib" else "uV") for n, r in channels.items()
    ]
    fields = [
        (8, ["0" if width == 2 else "\xffBIOSEMI"]), (80, ["X X X X", "Startdate X X X X"]),
        (8, ["01.01.21", "00.00.00", 256 * (count + 1)]),
        (44, [f"{kind}+{'C' if starts is None else 'D'}"]), (8, [n_records, 1]), (4, [count]),
        (16, [*channels, f"{kind} Annotations"]), (80 * count, [""]), (8, [*stated, ""]),
        (8, [f"-{limit}" for limit in limits] + limits + [-top] * count + [top] * count),
        (80 * count, [""]), (8, [block.shape[1] // width for block in blocks]), (32 * count, [""]),
    ]  # fmt: skip
    header = "".join(f"{value!s:<{length}}" for length, values in fields for value in values)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(header.encode("latin-1") + np.hstack(blocks).tobytes())
    return path


def write_experiment(path, truth, notes=(), **others):
    return write_edf(path, dict(zip(NAMES, truth.x, strict=True)) | others, notes)


def write_brainvision(path, x, names, sfreq, notes, unit="µV"):
    from pybv import write_brainvision

    events = [
        {"onset": round(time * sfreq), "description": label, "type": "Comment"}
        for time, label in notes
    ]
    write_brainvision(
        data=np.nan_to_num(x) / 1e6, sfreq=sfreq, ch_names=list(names), fname_base=path.stem,
        folder_out=path.parent, events=events, unit=unit, resolution=1.0,
    )  # fmt: skip
    return path


def write_bci2000(path, x, names, sfreq, codes, gain="0.05muV", sample_type="int16"):
    """`codes` is the state TargetCode, which here crosses from one byte into the next."""
    count = len(names)
    text = "\r\n".join([
        "[ State Vector Definition ] ", "Running 1 1 0 0", "TargetCode 8 0 0 5",
        "[ Parameter Definition ] ",
        f"Source int SamplingRate= {sfreq}Hz 256Hz 1 % // samples a second",
        f"Source list ChannelNames= {count} {' '.join(n.replace(' ', '%20') for n in names)} // -",
        f"Source floatlist SourceChOffset= {count} {'7 ' * count}0 % %",
        f"Source floatlist SourceChGain= {count} {f'{gain} ' * count}1 % %", "", "",
    ])  # fmt: skip
    first = "BCI2000V= 1.1 HeaderLen= {:6} " + f"SourceCh= {count} StatevectorLen= 2 "
    first += f"DataFormat= {sample_type}\r\n"
    frames = np.zeros(x.shape[1], [("x", sample_type, (count,)), ("states", "<u2")])
    frames["x"], frames["states"] = np.round(x.T / 0.05) + 7, 1 + (codes << 5)
    header = first.format(len(first.format(0) + text)) + text
    path.write_bytes(header.encode() + frames.tobytes())
    return path


def structs(**fields):
    """A MATLAB array of structs."""
    return np.array(list(zip(*fields.values(), strict=True)), [(name, object) for name in fields])


def cell(items):
    array = np.empty(len(items), object)
    for place, item in enumerate(items):
        array[place] = item
    return array


def write_eeglab(path, data, names, sfreq, events, xmin=0.0, samples_in=None):
    """`data` is (channel, time) or (channel, time, epoch). `samples_in` names an FDT file."""
    eeg = {
        "data": samples_in or data.astype("f4"), "nbchan": float(len(data)), "srate": float(sfreq),
        "pnts": float(data.shape[1]), "trials": float(data[0, 0].size), "xmin": xmin,
        "xmax": xmin + (data.shape[1] - 1) / sfreq, "chanlocs": structs(labels=names),
        "event": events,
    }  # fmt: skip
    if samples_in:
        data.astype("<f4").ravel("F").tofile(path.with_suffix(".fdt"))
    savemat(path, {"EEG": eeg}, appendmat=False)
    return path


def write_xdf(path, streams):
    """Each stream is (type, rate, stamps, values), and may add its channels' (label, unit)."""

    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (kind, rate, stamps, values, *channels) in enumerate(streams, start=1):
        values = np.atleast_2d(values)
        described = "".join(
            f"<channel><label>{label}</label><unit>{unit}</unit></channel>"
            for label, unit in channels
        )
        fields = {"name": kind, "type": kind, "channel_count": len(values), "nominal_srate": rate}
        fields |= {"channel_format": "float32", "desc": f"<channels>{described}</channels>"}
        header = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
        rows = np.zeros(len(stamps), [("n", "u1"), ("t", "<f8"), ("x", "<f4", (len(values),))])
        rows["n"], rows["t"], rows["x"] = 8, stamps, values.T
        content += chunk(2, struct.pack("<I", number) + f"<info>{header}</info>".encode())
        content += chunk(3, struct.pack("<IBI", number, 4, len(rows)) + rows.tobytes())
    path.write_bytes(content)
    return path


def write_csv(path, table, title="", **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(title + table.to_csv(index=False, **options), encoding="utf-8")
    return path
