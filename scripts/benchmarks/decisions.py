"""Time each paper's decoder on a stream, or watch the stream's memory over an hour of signal.

    python scripts/benchmarks/decisions.py [memory]

Each is fitted on simulated data with the paper's channels, rate and window, saved, loaded and fed
one step at a time, on one thread. The time of a decision is CPU time, and includes the filters.
"""

import gc
import sys
import tempfile
import tracemalloc
import warnings
from pathlib import Path
from time import process_time

import numpy as np
from threadpoolctl import threadpool_limits

import bcirun
from bcirun.commands.replay import feed
from bcirun.commands.sweep import Sweeper
from bcirun.commands.train import fit, only_job
from bcirun.core.recording import Recording
from bcirun.deploy import decoder_file
from bcirun.deploy.stream import Stream
from bcirun.sweeps.listener import Listener

DECODERS = (
    "experiment=snn_bnci002 model=snn",
    "experiment=snn_ecog model=lif dataset.subjects=[1] dataset.electrodes=62",
    "experiment=psd_lda_online task.problem=all",
    "experiment=cnn_lstm_bnci001 features.selector=forest",
    "experiment=neucube_adl model.reservoir=true",
)
COMMON = "dataset=simulated dataset.n_subjects=1 budget=quick preprocessing.causal=true"
SECONDS = 100


def trained(words: str, folder: Path) -> tuple[Path, Recording, float]:
    """The decoder's file, a recording that is new to it, and its step."""
    request, job = only_job([*f"{COMMON} {words}".split(), f"output_dir={folder}"], [])
    sweeper = Sweeper(request.settings, [], Listener())
    decoder = fit(job, sweeper, twin=False)
    decoder_file.save(decoder, folder / "decoder.bci")
    later = job.with_values({"dataset.n_runs": 4, "dataset.runs": [4]})
    recording = sweeper.specifier.dataset(later).load("1")[0].pick(decoder.needed)
    return folder / "decoder.bci", recording.excerpt(SECONDS), decoder.step


def bytes_held(stream: Stream, recording: Recording, minutes: tuple[int, ...]) -> list[int]:
    """What is allocated after each of these times, with the recording played round and round."""
    held, played, chunk = [], 0.0, 256
    tracemalloc.start()
    for minute in minutes:
        while played < 60 * minute:
            first = round(played * recording.sfreq) % (recording.signal.shape[1] - chunk)
            stream.push(recording.signal[:, first : first + chunk])
            played += chunk / recording.sfreq
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    return held


def print_times(folder: Path) -> None:
    print("| Pipeline | Input | Step | Median | 99th percentile | Their share of the step |")
    print("|---|---|---|---|---|---|")
    for words in DECODERS:
        path, recording, step = trained(words, folder)
        stream = bcirun.load(path).stream(unit="uV")
        with threadpool_limits(1):
            _, seconds = feed(stream, recording, round(step * recording.sfreq), process_time)
        median, slow = np.percentile(seconds, [50, 99])
        print(
            f"| `{words.split()[0].partition('=')[2]}` | {len(recording.names)} channels, "
            f"{recording.sfreq:g} Hz | {1000 * step:g} ms | {1000 * median:.1f} ms "
            f"| {1000 * slow:.1f} ms | {median / step:.1%}, {slow / step:.1%} |"
        )


def print_memory(folder: Path) -> None:
    path, recording, _ = trained(DECODERS[0], folder)
    minutes = (1, 10, 30, 60)
    held = bytes_held(bcirun.load(path).stream(unit="uV"), recording, minutes)
    for minute, n_bytes in zip(minutes, held, strict=True):
        print(f"Held by the first decoder's stream after {minute} min: {n_bytes / 1000:.0f} kB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        (print_memory if sys.argv[1:] == ["memory"] else print_times)(Path(scratch))
