"""What all the steps of reading share: a grid of cells, and how names and cells are told."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

MOST_ROWS = 5_000_000
MOST_CELLS = 40_000_000

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad\x1a\0"))
_BLANKS = {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"}
_BLANKS |= {"<na>", "nat", "\\n", "k.a.", "closed", "missing"}
_NUMERIC = re.compile(r"[^\w]*(?:[A-Za-z]{1,3}\W*)?\d[\d\W]*(?:[eE][-+]?\d+|[^\W\d]{1,6}\W*)?")


class Grid(NamedTuple):
    """A sheet or a text file. Row i is the one that a spreadsheet numbers i + 1."""

    rows: Sequence[Sequence[Any]]
    delimiter: str | None = None
    sheet: str | None = None


def text(cell: Any) -> str:
    """A cell as it looks: no stray spaces or invisible marks, and 1 for a workbook's 1.0."""
    if cell is None:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    shown = str(cell)
    if not (shown.isascii() and shown.isprintable()):
        shown = unicodedata.normalize("NFC", shown).translate(_INVISIBLE)
    return " ".join(shown.split())


def plain(cell: Any) -> str:
    """A cell's text for matching: lower case, and ordinary forms of wide letters and digits."""
    return unicodedata.normalize("NFKC", text(cell)).casefold()


def is_blank(cell: Any) -> bool:
    """Whether a cell is empty, or holds one of the usual marks for a missing value."""
    return plain(cell) in _BLANKS


def looks_numeric(cell: Any) -> bool:
    shown = plain(cell)
    return len(shown) < 64 and _NUMERIC.fullmatch(shown) is not None


def at(row: Sequence[Any], column: int) -> Any:
    return row[column] if column < len(row) else None


class BadCell(Exception):
    """A cell that cannot be read. Whoever knows its row and column turns it into an InputError."""

    def __init__(self, cell: Any, problem: str) -> None:
        self.cell, self.problem = cell, problem
