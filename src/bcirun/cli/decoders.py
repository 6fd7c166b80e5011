"""The commands that make a saved decoder and use it."""

from enum import StrEnum
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bcirun.cli.arguments import ConfigDirs, Overrides
from bcirun.cli.browsing import split_words
from bcirun.cli.columns import print_table
from bcirun.core.errors import listing
from bcirun.evaluation.measures import measure_of
from bcirun.results.text_table import score_cells

if TYPE_CHECKING:
    from bcirun.commands.replay import Replayed
    from bcirun.deploy.detection import Detections

app = typer.Typer()

DecoderFile = Annotated[Path, typer.Argument(metavar="FILE", help="A decoder that train saved.")]
Recordings = Annotated[
    list[str],
    typer.Argument(
        metavar="RECORDING | dataset=NAME [OVERRIDES]...",
        help="A recording or a data set, and how to read it, as in dataset.sfreq=250.",
    ),
]
Trust = Annotated[
    list[str] | None,
    typer.Option(metavar="MODULE", help="Let the decoder use this module's code. Repeatable."),
]
Step = Annotated[
    float | None,
    typer.Option(help="Seconds between decisions. By default the decoder's own, usually 0.1."),
]


class Format(StrEnum):
    nir = "nir"


@app.command()
def train(
    out: Annotated[Path, typer.Option("--out", "-o", help="The file to save, such as hand.bci.")],
    overrides: Overrides = None,
    config_dir: ConfigDirs = None,
    twin: Annotated[
        bool, typer.Option(help="Fit a causal decoder's zero-phase twin too, for replay to score.")
    ] = True,
) -> None:
    """Fit one decoder on all the chosen data, and save it."""
    from bcirun.cli.terminal import Terminal
    from bcirun.commands import train as command

    with Terminal() as terminal:
        done = command.train(overrides or [], out, config_dir or [], terminal, twin)
    trained, origin = done.trained, done.trained.origin
    typer.echo(
        f"features={origin['choices']['features']} model={origin['choices']['model']}, fitted on "
        f"{origin['n_trials']} {'trials' if trained.task.class_names else 'rows'} of "
        f"{origin['data_kind']} data: "
        f"{listing(trained.task.output_names)}, from {trained.task.window_seconds:g} s of "
        f"{len(trained.needed)} channels at {trained.sfreq:g} Hz."
    )
    if origin["tuned"]:
        typer.echo(f"Tuned: {listing(f'{key}={value}' for key, value in origin['tuned'].items())}.")
    if not trained.pipeline.causal:
        typer.echo("To replay or stream it, train with preprocessing.causal=true.")
    if done.to_trust:
        typer.echo(f"Loading it needs {' '.join(f'--trust {module}' for module in done.to_trust)}")
    if done.model_uri:
        store = f" in {done.store_uri}" if done.store_uri else ""
        typer.echo(f"MLflow model: {done.model_uri}{store}")
    typer.echo(out)


@app.command()
def calibrate(
    file: DecoderFile,
    words: Recordings,
    out: Annotated[Path, typer.Option("--out", "-o", help="The file to save, such as S13.bci.")],
    labels: Annotated[bool, typer.Option(help="Fine-tune a network on the trials' labels.")] = True,
    trust: Trust = None,
    config_dir: ConfigDirs = None,
) -> None:
    """Adapt a decoder to a new person from one short recording, and save it."""
    from bcirun.cli.terminal import Terminal
    from bcirun.commands.calibrate import calibrate as command
    from bcirun.commands.predict import Source

    source = Source(file, *split_words(words), trust or [], config_dir or [])
    with Terminal() as terminal:
        sentence = command(source, out, labels, terminal)
    typer.echo(f"{sentence}\n{out}")


@app.command()
def predict(
    file: DecoderFile,
    words: Recordings,
    out: Annotated[Path, typer.Option("--out", "-o", help="The CSV file to write.")],
    sliding: Annotated[
        bool, typer.Option("--sliding", help="Slide a window even where there are events.")
    ] = False,
    step: Step = None,
    trust: Trust = None,
    config_dir: ConfigDirs = None,
) -> None:
    """Decide on each trial of a recording. Without events, a window slides over it."""
    from bcirun.cli.terminal import Terminal
    from bcirun.commands import predict as command

    source = command.Source(file, *split_words(words), trust or [], config_dir or [])
    with Terminal() as terminal:
        table, scores = command.predict(source, out, terminal, sliding, step)
    if "y_pred" in table:
        counts = table["y_pred"].replace("", "no decision").value_counts()
        words = [f"{name} ({n})" for name, n in counts.items()]
    else:
        words = [name.removeprefix("y_pred_") for name in table.filter(regex="^y_pred_")]
    typer.echo(f"{len(table)} rows: {listing(words)}.")
    if scores:
        _print_scores({"": scores})
    typer.echo(out)


@app.command()
def replay(
    file: DecoderFile,
    words: Recordings,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="The CSV file of decisions. The picture goes beside it."),
    ] = None,
    chunk: Annotated[
        int | None, typer.Option(min=1, help="Samples in a chunk. By default, those of one step.")
    ] = None,
    step: Step = None,
    threshold: Annotated[float, typer.Option(help="The score that a detection needs.")] = 0.7,
    dwell: Annotated[float, typer.Option(help="Seconds for which it must hold.")] = 0.3,
    rest: Annotated[
        list[str] | None,
        typer.Option(metavar="CLASS", help="A class that moves nothing, if not rest or fixation."),
    ] = None,
    trust: Trust = None,
    config_dir: ConfigDirs = None,
) -> None:
    """Feed a recording to a causal decoder in chunks, as an amplifier would."""
    from bcirun.cli.terminal import Terminal
    from bcirun.commands import replay as command
    from bcirun.commands.predict import Source

    source = Source(file, *split_words(words), trust or [], config_dir or [])
    options = command.Options(chunk, step, threshold, dwell, rest or None)
    with Terminal() as terminal:
        replayed = command.replay(source, out, options, terminal)
    for name, text in _findings(replayed).items():
        typer.echo(f"{name:<19}{text}")
    if replayed.scores:
        typer.echo(
            "\nOffline, on this recording:"
            if replayed.detections is None
            else "\nOffline, on the trials of this recording:"
        )
        _print_scores(replayed.scores)
    typer.echo(f"\n{replayed.picture}\n{replayed.table}")


@app.command()
def export(
    file: DecoderFile,
    format: Annotated[Format, typer.Option(help="NIR, for model=snn and model=lif.")] = Format.nir,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="By default FILE, ending in .nir.")
    ] = None,
    trust: Trust = None,
    config_dir: ConfigDirs = None,
) -> None:
    """Write a decoder's spiking network for neuromorphic simulators and chips."""
    from bcirun.cli.terminal import Terminal
    from bcirun.commands.export import export_nir

    out = out or file.parent / f"{file.stem}.{format}"
    with Terminal() as terminal:
        left_out = export_nir(file, out, trust or [], config_dir or [], terminal)
    typer.echo(f"{left_out}\n{out}")


def _findings(replayed: "Replayed") -> dict[str, str]:
    import numpy as np

    step = replayed.step
    is_made = [np.isfinite(list(own.scores.values())).all() for own in replayed.decisions]
    blank = len(is_made) - sum(is_made)
    lines = {
        "decisions": f"{len(replayed.decisions)}, one every {step:g} s"
        + f"; {blank} were not made, as signal was missing" * bool(blank),
    }
    if replayed.detections is not None:
        lines |= _detections(replayed.detections)
    if any(is_made):
        usual, slow = np.percentile(np.array(replayed.seconds)[is_made], [50, 99])
        lines["time per decision"] = (
            f"median {1000 * usual:.2f} ms, 99th percentile {1000 * slow:.2f} ms "
            f"({slow / step:.1%} of the step)"
        )
    return lines


def _detections(found: "Detections") -> dict[str, str]:
    lines = {"detections": str(len(found.outcomes))}
    if found.n_trials:
        hits, wrong = found.count("hit"), found.count("wrong class")
        missed = found.n_trials - hits - wrong
        lines["trials"] = f"{found.n_trials}: {hits} hit, {wrong} wrong class, {missed} missed"
    if found.delays:
        lines["delay from the cue"] = f"median {median(found.delays):.2f} s, of the hits"
    false, rest = found.count("false activation"), found.rest_seconds
    lines["false activations"] = (
        f"{60 * false / rest:.1f} per minute of rest ({false} in {rest:.0f} s)"
        if rest
        else "not measured: the recording has no rest"
    )
    return lines


def _print_scores(by_decoder: dict[str, dict[str, Any]]) -> None:
    # One recording has no folds, so there are no leaks to show. An empty column is left out.
    rows = {name: summary | {"status": "done", "leaks": ""} for name, summary in by_decoder.items()}
    print_table(
        [{"filters": name} | score_cells(row) | {"leaks": ""} for name, row in rows.items()]
    )
    typer.echo(measure_of(next(iter(rows.values()))).legend)
