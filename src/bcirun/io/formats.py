"""The formats that can be read: how each is recognised, which files it has, and its reader."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Literal

from bcirun.core.errors import UserError, listing
from bcirun.io.clock import settle_rate
from bcirun.io.companions import named_in_header
from bcirun.io.file_data import FileData
from bcirun.io.options import ReadOptions
from bcirun.io.read_errors import reading
from bcirun.io.row_variables import ROW_VARIABLES, kind_of, subjects_among
from bcirun.io.triggers import with_triggers
from bcirun.io.variables import files_beside, flatten, load_variables

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
ARRAY_SUFFIXES = (".mat", ".npz", ".npy")


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    reader: str
    """A function in `bcirun.io` as `module.function`, or the name of one in `mne.io`."""
    companions: tuple[str, ...] = ()
    """The suffixes of the files of the same name that belong to it."""
    recognises: Callable[[Path], bool] = Path.exists
    """Tells this format from others that use the same suffix."""
    kind: Literal["eeg", "text", "array"] = "eeg"


def _starts_with(pattern: bytes) -> Callable[[Path], bool]:
    def recognises(path: Path) -> bool:
        with reading(path), path.open("rb") as file:
            return re.match(pattern, file.read(32)) is not None

    return recognises


def _has_companion(suffix: str) -> Callable[[Path], bool]:
    return lambda path: path.with_suffix(suffix).is_file()


FORMATS = (
    Format("EDF or BDF", (".edf", ".bdf"), "edf.read_edf"),
    Format("GDF", (".gdf",), "mne_formats.read_gdf"),
    Format("FIF", (".fif", ".fif.gz"), "mne_formats.read_fif"),
    Format("BrainVision", (".vhdr", ".ahdr"), "mne_formats.read_brainvision", (".eeg", ".vmrk")),
    Format("EEGLAB", (".set",), "eeglab.read_eeglab", (".fdt",)),
    Format("XDF", (".xdf",), "xdf.read_xdf"),
    Format("Neuroscan or ANT", (".cnt",), "mne_formats.read_cnt"),
    Format("BCI2000", (".dat",), "bci2000.read_bci2000", (), _starts_with(b"BCI2000V=|HeaderLen=")),
    Format("Nihon Kohden", (".eeg",), "read_raw_nihon", (".21e", ".pnt", ".log"),
           _starts_with(b"(EEG|QI|DAE)-")),
    Format("EGI", (".mff",), "mne_formats.read_egi"),
    Format("EGI", (".raw",), "mne_formats.read_egi", (), _starts_with(b"\0\0\0[\2-\7]")),
    Format("Curry", (".cdt",), "read_raw_curry", (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo")),
    Format("Curry", (".dat",), "read_raw_curry", (".dap", ".rs3", ".cef", ".ceo"),
           _has_companion(".dap")),
    Format("Persyst", (".lay",), "read_raw_persyst", (".dat",)),
    Format("Nicolet", (".data",), "mne_formats.read_nicolet", (".head",), _has_companion(".head")),
    Format("eXimia", (".nxe",), "read_raw_eximia"),
    Format("Neuroelectrics", (".nedf",), "read_raw_nedf"),
    Format("Blackrock", (".ns1", ".ns2", ".ns3", ".ns4", ".ns5", ".ns6"), "read_raw_nsx"),
    Format("MEF3", (".mefd",), "read_raw_mef"),
    Format("text", TEXT_SUFFIXES, "tables.read_signal_table", kind="text"),
    Format("arrays", ARRAY_SUFFIXES, "arrays.read_arrays", kind="array"),
)  # fmt: skip
SUFFIXES = tuple(dict.fromkeys(suffix for known in FORMATS for suffix in known.suffixes))
FOLDER_SUFFIXES = (".mff", ".mefd")


def suffix_of(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def format_of(path: Path) -> Format | None:
    suffix = suffix_of(path)
    return next((fmt for fmt in FORMATS if suffix in fmt.suffixes and fmt.recognises(path)), None)


def main_file(path: Path) -> Path:
    """The file to open for this path: the path itself, or its header, as a.vhdr for a.eeg."""
    if format_of(path) is not None:
        return path
    for known in FORMATS:
        for suffix in known.companions:
            if path.name.lower().endswith(suffix):
                stem = path.with_name(path.name[: -len(suffix)])
                if found := _beside(stem, known.suffixes):
                    return found[0]
    raise UserError(
        f"{path} is in no known format, or its header file is not beside it. The formats: "
        f"{listing(SUFFIXES, limit=40)}."
    )


def files_of(path: Path) -> list[Path]:
    """Every file that the recording is read from."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    known, suffix = format_of(path), suffix_of(path)
    stem = path.with_name(path.name[: -len(suffix)])
    others = _beside(stem, known.companions if known else ())
    if suffix in (".vhdr", ".ahdr"):
        others += [path.parent / name for name in named_in_header(path).values()]
    elif suffix == ".npy":
        others += files_beside(path).values()
    elif suffix == ".fif":
        others += later_fif_parts(path)
    return [file for file in dict.fromkeys([path, *others]) if file.is_file()]


def later_fif_parts(path: Path) -> list[Path]:
    """MNE splits a file at 2 GB, and reads the later parts along with the first."""
    parts: list[Path] = []
    while True:
        name = re.sub(r"_split-0*1_", f"_split-{len(parts) + 2:02}_", path.name)
        if name == path.name and path.stat().st_size > 10**9:
            name = f"{path.stem}-{len(parts) + 1}.fif"
        if name == path.name or not path.with_name(name).is_file():
            return parts
        parts.append(path.with_name(name))


def _beside(stem: Path, suffixes: tuple[str, ...]) -> list[Path]:
    found = []
    for suffix in suffixes:
        spellings = (stem.with_name(stem.name + case) for case in (suffix, suffix.upper()))
        found += [path for path in spellings if path.is_file()][:1]
    return found


def read_file(path: Path, options: ReadOptions) -> list[FileData]:
    """What the file holds of each subject, session and run, with all its sources of events."""
    import mne

    known = format_of(path := main_file(path))
    assert known is not None
    module, _, function = known.reader.rpartition(".")
    with reading(path), mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        if module:
            found = getattr(import_module(f"bcirun.io.{module}"), function)(path, options)
        else:
            from bcirun.io.mne_formats import read_with_mne

            found = read_with_mne(function, path)
    if isinstance(found, list):
        return found
    settle_rate(found.sfreq, None, options.sfreq, path.name)
    return [found]


def read_recording(path: Path) -> FileData:
    """A file that holds one continuous recording, and needs no options."""
    return with_triggers(read_file(path, ReadOptions())[0], None, path.name)


def _holds_epochs(path: Path) -> bool:
    """Whether the name ends as MNE's files of epochs do."""
    return re.search(r"[-_]epo\.fif(\.gz)?$", path.name, re.I) is not None


def may_name_runs(path: Path) -> bool:
    """Whether the file's sessions and runs show only once it is read."""
    known = format_of(path)
    if known is None or known.kind != "text":
        return known is not None and (known.kind == "array" or _holds_epochs(path))
    with reading(path), path.open("rb") as file:
        start = file.read(1 << 20).replace(b"\0", b"")
    return re.search(rb"(?i)\b(session|run)s?([ _]ids?)?\b", start) is not None


def subjects_in(path: Path, read_tables: bool) -> list[str]:
    """The subjects that a file names. An array file's signal is not loaded for this."""
    known = format_of(path)
    if known is not None and known.kind == "array":
        return subjects_among(dict(flatten(load_variables(path, ROW_VARIABLES["subject"]))))
    if _holds_epochs(path):
        import mne

        from bcirun.io.mne_formats import row_variables_of_epochs

        with reading(path):
            epochs = mne.read_epochs(path, proj=False, preload=False, verbose="error")
        return subjects_among(row_variables_of_epochs(epochs))
    if known is not None and known.kind == "text" and read_tables:
        from bcirun.io.text import read_table
        from bcirun.io.trial_rows import row_variables_of

        with suppress(UserError):  # A bad table is reported when it is read, and hides no other.
            if any(kind_of(name) == "subject" for name in read_table(path, n_rows=2).names):
                return subjects_among(row_variables_of(read_table(path)))
    return []
