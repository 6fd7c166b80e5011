"""Write a page that stands alone, and its figures and tables as files beside it."""

from base64 import b64encode
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from bcirun.core.files import write_text
from bcirun.report.blocks import Block, Figure, Files, Table
from bcirun.report.exports import export
from bcirun.results.text_table import Best

_MAX_ROWS = 200
_MAX_EMBEDDED_BYTES = 300_000


def write_page(
    path: Path,
    sections: Mapping[str, Sequence[Block]],
    *,
    title: str,
    dates: Sequence[str],
    stamp: str,
    unfolded: Collection[str],
    formats: Collection[str] = (),
) -> None:
    """Call it inside `figure_style`. Sections that are not `unfolded` open on a click, and
    `formats` are those of the figures beside SVG.
    """
    downloads = _write_files(list(chain(*sections.values())), path, formats)
    environment = Environment(
        loader=PackageLoader("bcirun.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["best"] = lambda cell: isinstance(cell, Best)
    page = environment.get_template("page.html").render(
        command=path.stem,
        title=title,
        dates=dates,
        stamp=stamp,
        sections={name: blocks for name, blocks in sections.items() if blocks},
        unfolded=unfolded,
        downloads=downloads,
        most_rows=_MAX_ROWS,
    )
    write_text(path, page)


def _write_files(
    blocks: Sequence[Block], page: Path, formats: Collection[str]
) -> dict[str, list[tuple[str, str, str]]]:
    """Gives each download's label, file name and URL, by the name of its block."""
    folder, listing = page.parent, page.with_name(f".{page.stem}-files")
    earlier = set(listing.read_text(encoding="utf-8").split()) if listing.exists() else set()
    # A paper may include the PDFs of an earlier drawing, so they are kept up to date.
    earlier_formats = {name.rpartition(".")[2] for name in earlier} & {"pdf", "png"}
    formats = {"svg", *formats, *earlier_formats}
    taken: Counter[tuple[str, str]] = Counter()
    written, downloads = [], {}
    for block in blocks:
        if not isinstance(block, Figure | Table | Files):
            continue
        taken[block.kind, block.name] += 1
        if (number := taken[block.kind, block.name]) > 1:
            block.name += f"-{number}"
        if isinstance(block, Figure):
            written += [block.save(folder / "figures", suffix) for suffix in formats]
            continue
        if isinstance(block, Table):
            files = export(block, folder / "tables")
        else:
            files = {name: folder / name for name in block.texts}
            for name, text in block.texts.items():
                write_text(files[name], text)
        written += files.values()
        downloads[block.name] = [(form, file.name, _as_url(file)) for form, file in files.items()]

    # Delete only what an earlier drawing wrote, as people keep their own files there too.
    current = {path.name for path in written}
    for path in (*folder.glob("figures/*"), *folder.glob("tables/*")):
        if path.name in earlier - current:
            path.unlink()
    write_text(listing, "\n".join(sorted(current)))
    return downloads


def _as_url(path: Path) -> str:
    """The file itself, or a link to it if it would make the page slow to open."""
    if path.stat().st_size > _MAX_EMBEDDED_BYTES:
        return f"{path.parent.name}/{path.name}"
    return "data:text/plain;charset=utf-8;base64," + b64encode(path.read_bytes()).decode()
