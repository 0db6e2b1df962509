"""Results as plain text for a terminal, as HTML for a notebook, and as a DataFrame."""

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Table:
    """Cells are shown with `str` and never read as markup. `None` is an empty cell."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    left: int = 1
    """The number of leading columns that hold text. The others hold numbers."""
    title: str = ""
    notes: Sequence[str] = ()

    def text(self) -> str:
        lines = [[printable(_cell(cell)) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        body = [
            "  ".join(
                cell.ljust(width) if column < self.left else cell.rjust(width)
                for column, (cell, width) in enumerate(zip(line, widths, strict=True))
            ).rstrip()
            for line in lines
        ]
        return "\n".join(filter(None, [printable(self.title), *body, *map(printable, self.notes)]))

    def html(self) -> str:
        def line(tag: str, cells: Iterable[object]) -> str:
            inner = "".join(
                f'<{tag} style="text-align:{"left" if column < self.left else "right"}">'
                f"{html.escape(_cell(cell))}</{tag}>"
                for column, cell in enumerate(cells)
            )
            return f"<tr>{inner}</tr>"

        title = f"<p><strong>{html.escape(self.title)}</strong></p>" if self.title else ""
        body = "".join(line("td", row) for row in self.rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        head = line("th", self.header)
        return f"{title}<table><thead>{head}</thead><tbody>{body}</tbody></table>{notes}"


class Tabular:
    """A result that prints as a table. A dataclass that inherits this sets `repr=False`."""

    def _table(self) -> Table:
        raise NotImplementedError

    def _records(self) -> list[dict[str, Any]]:
        """The rows of `to_frame`, with numbers as numbers."""
        raise NotImplementedError

    def to_frame(self) -> Any:
        """This result as a pandas DataFrame."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_frame needs pandas. Install it: pip install pandas") from None
        return pandas.DataFrame(self._records())

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def printable(text: object) -> str:
    """Text from a user's file, without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))


def settings(params: Mapping[str, Any]) -> str:
    """Parameters as a table shows them. Long lists, such as fitted weights, are left out."""
    shown = {k: f"{v:.4g}" if isinstance(v, float) else str(v) for k, v in params.items()}
    return " ".join(f"{key}={text if len(text) < 30 else '…'}" for key, text in shown.items())


def _cell(value: object) -> str:
    return "" if value is None else str(value)
