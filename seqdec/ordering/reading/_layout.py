"""Where the table is in a grid: its header row, its columns, and the tables beside it."""

import functools
import itertools
import re
from collections.abc import Sequence
from typing import Any

from seqdec._checks import InputError, show, suggestion
from seqdec.ordering.reading._cells import Grid, at, is_blank, looks_numeric, plain, text
from seqdec.ordering.reading._dates import is_date, lacks_year
from seqdec.ordering.reading._totals import wording

_DEEPEST_HEADER = 200
_SAMPLE_ROWS = 100
_SAYS_DATE = re.compile(
    r"(?<!to.)(?<!up)(?<!candi)date\b|^date|datum|fecha|timestamp|^(?:day|tag|jour|dag|día)$"
)
_DATE_PARTS = (("year", "month", "day"), ("jahr", "monat", "tag"), ("année", "mois", "jour"))


def header_row(grid: Grid, wanted: Sequence[str]) -> tuple[int, int]:
    """How many of the names the header has, and its row.

    A title can repeat a name, so the header is the last such row before the figures begin.
    """
    names, best, header, settled = set(map(plain, wanted)), 0, 0, False
    columns: list[int] = []
    for index, row in enumerate(grid.rows[:_DEEPEST_HEADER]):
        keys = list(map(plain, row))
        count = len(names.intersection(keys))
        if count > best or (count == best > 0 and not settled):
            best, header, settled = count, index, False
            columns = [column for column, key in enumerate(keys) if key in names]
        elif any(_is_figure(at(row, column)) for column in columns):
            settled = True
            if best == len(names):
                break
    return best, header


def suitability(grid: Grid, wanted: Sequence[str]) -> int:
    """A sheet scores for each name that it has, and more with figures under the first of them."""
    count, header = header_row(grid, wanted)
    keys = list(map(plain, grid.rows[header])) if count else []
    if plain(wanted[0]) not in keys:
        return 2 * count
    column = keys.index(plain(wanted[0]))
    return 2 * count + any(_is_figure(at(row, column)) for row in grid.rows[header + 1 :])


def _is_figure(cell: Any) -> bool:
    return looks_numeric(cell) or is_date(cell, numbers=False)


class Layout:
    """The header, and the blocks of columns that empty columns set apart."""

    def __init__(self, grid: Grid, wanted: Sequence[str]) -> None:
        filled = (row for row in grid.rows if any(map(text, row)))
        top = list(itertools.islice(filled, _SAMPLE_ROWS))
        if not top:
            raise InputError("The file is empty.")
        found, self.header = header_row(grid, wanted)
        if not found:  # the error will list the names in the first of the fullest rows
            fullest = max(top, key=lambda row: sum(bool(text(cell)) for cell in row))
            self.header = grid.rows.index(fullest)
        self.names = [text(cell) for cell in grid.rows[self.header]]
        self._above = grid.rows[: self.header + 1]
        self._places: dict[str, list[int]] = {}
        for column, name in enumerate(self.names):
            self._places.setdefault(plain(name), []).append(column)
        below = (row for row in grid.rows[self.header + 1 :] if any(map(text, row)))
        self.sample = list(itertools.islice(below, _SAMPLE_ROWS))
        used = [
            bool(name) or any(text(at(row, column)) for row in self.sample)
            for column, name in enumerate(self.names)
        ]
        runs = itertools.groupby(range(len(used)), used.__getitem__)
        self._blocks = [tuple(columns) for is_used, columns in runs if is_used]
        self.holds_dates = functools.cache(self._holds_dates)

    def block(self, column: int) -> tuple[int, ...]:
        return next(block for block in self._blocks if block[0] <= column <= block[-1])

    def anchor(self, name: str, table: int | None) -> tuple[int, int | None]:
        """The column with this name, and `table` again unless it chose among several such."""
        self._check_upright()
        columns = self._named(name)
        if len(columns) == 1:
            return columns[0], table
        if table is None:
            raise InputError(
                f"{len(columns)} columns are named {show(name)}, in positions "
                f"{', '.join(str(column + 1) for column in columns)}. Choose one with --table 1 "
                f"to --table {len(columns)}, or rename the others."
            )
        if table > len(columns):
            raise InputError(f"table is {table}, but {len(columns)} tables have {show(name)}.")
        return columns[table - 1], None

    def beside(self, name: str, anchor: int) -> int:
        """The column with this name that belongs to the same table as `anchor`."""
        return self._nearest(self._named(name), anchor)

    def dates_beside(self, anchor: int) -> list[int]:
        """Columns of dates that could be this table's, the likeliest first."""
        block = self.block(anchor)
        found = [column for column in block if column != anchor and self.holds_dates(column)]
        # A column of dates alone is no table: an empty column merely sets it apart.
        found = found or [b[0] for b in self._blocks if len(b) == 1 and self.holds_dates(b[0])]
        if len(found) < 2:
            return found
        # Dates that stand together are alternatives; after other columns they start a new table.
        starts = [column for column in found if column - 1 not in found]
        first = self._nearest(starts, anchor)
        return [first, *(column for column in found if column != first)]

    def check_undated(self, anchor: int) -> None:
        """Dates that cannot be read must not be passed over: the rows may be newest first."""
        for column in self.block(anchor):
            cells = [text(at(row, column)) for row in self.sample]
            headed = _SAYS_DATE.search(plain(self.names[column]))
            odd = [
                cell
                for cell in cells
                if (headed and re.search(r"\d\W+\d|\d{6}", cell)) or lacks_year(cell)
            ]
            if column != anchor and 2 * len(odd) > len(cells):
                raise InputError(
                    f"The column {show(self.names[column])} seems to hold dates, but "
                    f"{show(odd[0])} cannot be read as one. Write them with their year, as in "
                    "2024-03-31, or pass --no-dates if each row is a period, oldest first."
                )

    def _check_upright(self) -> None:
        for number, row in enumerate(self._above, 1):
            dates = sum(is_date(cell, numbers=False) for cell in row[:20])
            if dates >= 5 and not any(map(self.holds_dates, range(min(len(self.names), 20)))):
                raise InputError(
                    f"The dates run along row {number}. Turn the table, so that each date has a "
                    "row: in a spreadsheet, Paste Special and Transpose."
                )

    def _nearest(self, columns: list[int], anchor: int) -> int:
        columns = [column for column in columns if column in self.block(anchor)] or columns
        before = [column for column in columns if column <= anchor]
        twins = self._places[plain(self.names[anchor])]
        if len(twins) == len(columns):
            return columns[twins.index(anchor)]
        return before[-1] if before else columns[0]

    def _holds_dates(self, column: int) -> bool:
        cells = [at(row, column) for row in self.sample]
        filled = [cell for cell in cells if not (is_blank(cell) or wording(cell))]
        # A bare number passes only under a heading that says what it is.
        numbers = _SAYS_DATE.search(plain(self.names[column])) is not None
        if not any(is_date(cell, numbers=numbers) for cell in filled[:5]):
            return False
        return 2 * sum(is_date(cell, numbers=numbers) for cell in filled) > len(filled)

    def _named(self, name: str) -> list[int]:
        columns = self._places.get(plain(name), []) if plain(name) else []
        if not columns:
            names = [each for each in self.names if each]
            advice = suggestion(name, names) or f"The first are {show(names)}."
            if all(map(_is_figure, names)):
                advice = "The file seems to have no header: add a row that names the columns."
            elif len(names) == 1 and re.search("[,;\t]", names[0]):
                advice = f"All of {show(names[0])} is in one cell: split it into columns."
            raise InputError(f"There is no column {show(name)}. {advice}")
        return [column for column in columns if self.names[column] == name] or columns


def with_joined_dates(grid: Grid, layout: Layout, wanted: Sequence[str]) -> Grid | None:
    """Where year, month and day have a column each, the grid with whole dates in the day's."""
    names = list(map(plain, layout.names))
    for parts in _DATE_PARTS:
        if any(names.count(part) != 1 for part in parts) or parts[2] in map(plain, wanted):
            continue
        columns = [names.index(part) for part in parts]
        rows, day = list(grid.rows), columns[2]
        if layout.dates_beside(day) or layout.holds_dates(day):
            return None
        for index, row in enumerate(rows[layout.header :], layout.header):
            pieces = [text(at(row, column)) for column in columns]
            if all(pieces):
                rows[index] = (*row[:day], "-".join(pieces), *row[day + 1 :])
        joined = grid._replace(rows=rows)
        return joined if Layout(joined, wanted).holds_dates(day) else None
    return None
