"""Write a saved decoder's network in a format that other tools read."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import nir

from bcirun.commands.predict import open_decoder, passing_on_warnings
from bcirun.core.errors import UserError
from bcirun.core.files import replacing
from bcirun.deploy.destination import require_replaceable
from bcirun.models.spiking.nir_graph import LEFT_OUT, to_nir
from bcirun.sweeps.listener import Listener


def export_nir(
    file: Path, out: Path, trusted: Sequence[str], config_dirs: Iterable[Path], listener: Listener
) -> str:
    """Write the NIR graph, and return a sentence on what it leaves out."""
    require_replaceable(out, "a NIR graph", b"\x89HDF")
    if out.suffix != ".nir" and out.exists() and out.stat().st_size:  # Recordings use HDF5 too.
        raise UserError(f"{out} is there already, so it is left alone. Give --out a .nir file.")
    with passing_on_warnings(listener):
        trained = open_decoder(file, trusted, config_dirs)
        model = trained.pipeline.model
        graph = to_nir(model.estimator_)
    graph.metadata["classes"] = [trained.task.class_names[label] for label in model.seen_]
    with replacing(out) as draft:
        nir.write(draft, graph)
    return LEFT_OUT
