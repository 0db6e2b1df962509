"""The rows under a header that are records, without totals, notes or repeated headers."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from seqdec._checks import Array, Flags, InputError, Integers, show
from seqdec.ordering._history import some
from seqdec.ordering.reading._cells import Grid, at, is_blank, looks_numeric, plain, text
from seqdec.ordering.reading._dates import is_date
from seqdec.ordering.reading._layout import Layout

_TOTAL = (
    r"(?:grand |sub-?|day |daily )?totals?|sum|summe|gesamt\w*|zwischensumme|insgesamt|ergebnis"
    r"|totaal|totale|total général|somme|suma|average|mean|avg|mittelwert|итого|合計|合计|σ"
)
_SAYS_TOTAL = re.compile(rf"\b(?:{_TOTAL})\b")
_IS_TOTAL = re.compile(rf"(?:{_TOTAL}):?")


class Body:
    """The cells under the header, by column. A row's index here counts from the first of them."""

    def __init__(self, grid: Grid, layout: Layout) -> None:
        self._grid, self._layout = grid, layout
        self._rows = grid.rows[layout.header + 1 :]
        self._columns: dict[int, Any] = {}
        self._scans: dict[tuple[int, ...], tuple[Flags, Flags]] = {}
        self._widths = np.fromiter(map(len, self._rows), np.int64, len(self._rows))

    def numbers(self, which: Any) -> Integers:
        """Rows as a spreadsheet numbers them."""
        return np.asarray(which + self._layout.header + 2)

    def cells(self, column: int) -> Any:
        if column not in self._columns:
            cells = (at(row, column) for row in self._rows)
            self._columns[column] = np.fromiter(cells, object, len(self._rows))
        return self._columns[column]

    def records(
        self, demand: int | None, date: int | None, anchor: int, told: list[str]
    ) -> Integers:
        """The rows to read for one column of demand. Every other row that is not empty is told."""
        block = self._layout.block(anchor)
        filled, labelled = self._scan(block)
        if date is not None:
            sound = self._where(date, lambda cell: is_date(cell, numbers=True))
            filled = filled | sound
        else:
            sound = self._where(anchor, looks_numeric)
        if labelled[sound].all():  # then the word is a category, and no row is a total of others
            labelled = labelled & ~sound
        first, last = np.flatnonzero(sound)[[0, -1]] if sound.any() else (0, sound.size)
        doubtful = filled & (labelled | ~sound)
        if date is None and sound.any():
            doubtful[last] = True
        keep, reasons = filled.copy(), dict[str, list[int]]()
        for index in np.flatnonzero(doubtful).tolist():
            inside = first <= index <= last
            reason = "a total" if labelled[index] else None
            if reason := reason or self._why_not(index, block, demand, date, inside):
                keep[index] = False
                reasons.setdefault(reason, []).append(index)
        for reason, indices in reasons.items():
            told.append(f"Left out as {reason}: row {some(self.numbers(np.array(indices)))}.")
        empty = np.flatnonzero(~filled[first:last]) + first
        # In a lone column, an empty row and a missing value look alike.
        if date is None and len(block) == 1 and empty.size:
            told.append(
                f"Left out as empty: row {some(self.numbers(empty))}. If that is a missing "
                "period, write NA there, so that later ones keep their place in the season."
            )
        self._check_widths(keep)
        return np.flatnonzero(keep)

    def _why_not(
        self, index: int, block: tuple[int, ...], demand: int | None, date: int | None, inside: bool
    ) -> str | None:
        """Why a row is no record. One that may be a record stays, to be read or refused."""
        row, names = self._rows[index], self._layout.names
        cells = [at(row, column) for column in block if text(at(row, column))]
        value = None if demand is None else at(row, demand)
        keys = [column for column in (demand, date) if column is not None]
        if all(plain(at(row, column)) == plain(names[column]) for column in keys):
            return "a repeated header"
        if text(cells[0]).startswith(("# ", "//")) or re.match(r"#[^\W\d]+(?: |$)", text(cells[0])):
            return "a note"
        label = cells if date is None or is_blank(at(row, date)) else [at(row, date)]
        if any(_SAYS_TOTAL.search(plain(cell)) for cell in label) and not self._usual(label, block):
            return "a total"
        if looks_numeric(value):
            return None
        if date is not None:
            # When rows are counted, a mistyped date among them is a sale, and must not be lost.
            mistyped = demand is None and inside and (len(cells) > 1 or looks_numeric(cells[0]))
            return None if mistyped else "a note"
        if any(map(looks_numeric, cells)) or all(map(is_blank, cells)):
            return None
        wordy = len(block) > 1 or re.search(r"[ :(\[]", text(value))
        return "a note" if wordy and not inside else None

    def _usual(self, cells: Sequence[Any], block: tuple[int, ...]) -> bool:
        """Whether words like "total" in these cells are a name that the first record has too."""
        first = {at(self._layout.sample[0], column) for column in block}
        said = [cell for cell in cells if _SAYS_TOTAL.search(plain(cell))]
        return (
            all(cell in first for cell in said)
            and sum(said[0] in row for row in self._layout.sample) > 1
        )

    def _where(self, column: int, holds: Callable[[Any], object]) -> Flags:
        cells = self.cells(column).tolist()
        answers = {cell: bool(holds(cell)) for cell in set(cells)}
        return np.fromiter(map(answers.__getitem__, cells), np.bool_, len(cells))

    def _scan(self, block: tuple[int, ...]) -> tuple[Flags, Flags]:
        """Which rows hold anything in these columns, and which have a cell that reads "Total"."""
        if block not in self._scans:
            filled, labelled = np.zeros((2, len(self._rows)), dtype=np.bool_)
            for column in block:
                if not filled.all():
                    filled |= self._where(column, text)
                if column in block[:8]:  # where labels are written; a table may have thousands
                    labelled |= self._where(column, lambda cell: _IS_TOTAL.fullmatch(plain(cell)))
            self._scans[block] = filled, labelled
        return self._scans[block]

    def _check_widths(self, keep: Flags) -> None:
        """A delimiter too many moves every later cell into the wrong column."""
        width, delimiter = len(self._layout.names), self._grid.delimiter
        for index in np.flatnonzero(keep & (self._widths > width)).tolist() if delimiter else ():
            if extra := [cell for cell in self._rows[index][width:] if text(cell)]:
                raise InputError(
                    f"Row {self.numbers(index)} has more cells than the header has names, such as "
                    f"{show(extra[0])}. Put quotation marks around a value that holds "
                    f"{delimiter!r}, or name the column."
                )

    def short(self, which: Integers) -> Integers:
        """Those of these rows that have fewer cells than the others."""
        widths = self._widths[which]
        if self._grid.delimiter is None or not widths.size:
            return which[:0]
        return which[widths < min(np.median(widths), len(self._layout.names))]


def is_sum_of_rest(values: Array) -> bool:
    """Whether the last value adds up those above it, as a total without a label does."""
    rest = values[:-1][~np.isnan(values[:-1])]
    if np.count_nonzero(rest) < 5 or values[-1] <= 2 * rest.max():
        return False
    return math.isclose(values[-1], rest.sum(), rel_tol=1e-4)
