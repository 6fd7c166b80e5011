"""Show a result as a table, in a notebook and in a terminal."""

from abc import ABC, abstractmethod
from html import escape

from bcirun.results.text_table import TextRow, as_text, filled_columns


class ShownAsTable(ABC):
    """A result that prints as a table of `_rows`, with `_notes` under it."""

    @abstractmethod
    def _rows(self) -> list[TextRow]: ...

    @abstractmethod
    def _notes(self) -> list[str]: ...

    def __repr__(self) -> str:
        return "\n".join([*as_text(self._rows()), *self._notes()])

    def _repr_html_(self) -> str:
        def line(tag: str, cells: list[str]) -> str:
            # The class keeps Jupyter from reading a $ in a name as mathematics.
            start = f'<{tag} class="tex2jax_ignore mathjax_ignore" style="text-align:left">'
            return "<tr>" + "".join(f"{start}{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        columns, cells = filled_columns(self._rows())
        body = "".join(line("td", row) for row in cells)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self._notes())
        return f"<table><thead>{line('th', columns)}</thead><tbody>{body}</tbody></table>{notes}"
