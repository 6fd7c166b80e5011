"""Turn third-party features of BCI Competition IV set 4 into files for `dataset=files`.

    python scripts/bciiv4_features.py SOURCE OUT

SOURCE holds bciiv4-features/features_test_S_K.mat (subject S, minute K) and bciiv4/train_dg_S.mat,
from the GitHub repository tridentmakarov/BE521Final. Each row of those is 100 ms of real ECoG,
every 50 ms. OUT gets two folders, with a file for each subject:

all/        the nine features of each channel, most as logarithms, for regression
lmp_gamma/  the three that stand in for those of `features=lmp_gamma`
"""

import argparse
import shlex
from pathlib import Path

import numpy as np
from scipy.io import loadmat

FINGERS = ("thumb", "index", "middle", "ring", "little")
KINDS = ("length", "area", "crossings", "mean", "5-15", "20-25", "75-115", "125-160", "160-175")
NOT_LOGGED = ("crossings", "mean")
RATE, WINDOW, STEP = 1000, 100, 50
"""Of the ECoG and the glove, in Hz; and of a row, in samples."""
N_MINUTES, ROWS_A_MINUTE = 5, 60 * RATE // STEP


def read_features(folder: Path, subject: str) -> dict[str, np.ndarray]:
    """Each kind, as (rows, channels). The window across two minutes is missing, and is NaN."""
    minutes = []
    for minute in range(1, N_MINUTES + 1):
        rows = loadmat(folder / f"features_test_{subject}_{minute}.mat")["features_test"]
        minutes += [rows, np.full((ROWS_A_MINUTE - len(rows), rows.shape[1]), np.nan)]
    table = np.vstack(minutes[:-1])
    return {
        kind: (np.array if kind in NOT_LOGGED else np.log)(table[:, place :: len(KINDS)])
        for place, kind in enumerate(KINDS)
    }


def lmp_gamma(features: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A mean is linear, so it can take the average reference afterwards. A spectrum cannot."""
    return {
        "lmp": features["mean"] - features["mean"].mean(axis=1, keepdims=True),
        "hg1": features["75-115"],
        "hg2": (features["125-160"] + features["160-175"]) / 2,
    }


def write(path: Path, features: dict[str, np.ndarray], glove: np.ndarray) -> None:
    """Each row gets the glove at its window's last sample."""
    table = np.hstack(list(features.values()))
    names = [f"ch{i + 1}_{kind}" for kind, own in features.items() for i in range(own.shape[1])]
    traces = glove[WINDOW - 1 :: STEP][: len(table)]
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez(path, data=np.hstack([table, traces]), ch_names=[*names, *FINGERS], sfreq=RATE / STEP)


def convert(source: Path, out: Path) -> None:
    folder = source / "bciiv4-features"
    subjects = sorted(path.name.split("_")[2] for path in folder.glob("features_test_*_1.mat"))
    if not subjects:
        raise SystemExit(f"{folder} has no file such as features_test_1_1.mat.")
    for subject in subjects:
        features = read_features(folder, subject)
        glove = loadmat(source / "bciiv4" / f"train_dg_{subject}.mat")[f"train_dg_{subject}"]
        write(out / "all" / f"sub-{subject}.npz", features, glove)
        write(out / "lmp_gamma" / f"sub-{subject}.npz", lmp_gamma(features), glove)


def overrides(folder: Path) -> list[str]:
    return [
        "dataset=files",
        f"dataset.path={folder}",
        "dataset.precomputed=true",
        f"dataset.span={WINDOW / RATE}",
        f"dataset.traces=[{','.join(FINGERS)}]",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("source", type=Path)
    parser.add_argument("out", type=Path)
    given = parser.parse_args()
    convert(given.source, given.out)
    regression = ["task=trajectory", "task.stack=5", *overrides(given.out / "all")]
    paper = ["experiment=snn_ecog", "variant=published,strict", "dataset.subjects=[1],[2]"]
    print("Run them with:")
    for words in (regression, [*paper, *overrides(given.out / "lmp_gamma")]):
        print(" ", shlex.join(["bci-run", *words]))
