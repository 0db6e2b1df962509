"""From a file to `Sales`: which column is which, and what is said about each."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seqdec._checks import Array, InputError, Integers, choice, flag, integer, show
from seqdec.files._text import _read, naming
from seqdec.ordering._calendar import Dates
from seqdec.ordering._history import Rows, Sales, gather, some
from seqdec.ordering.reading._body import Body, is_sum_of_rest
from seqdec.ordering.reading._cells import BadCell, Grid, is_blank, plain, text
from seqdec.ordering.reading._dates import ORDERS, read_dates
from seqdec.ordering.reading._delimited import read_delimited
from seqdec.ordering.reading._layout import Layout, suitability
from seqdec.ordering.reading._numbers import Style, read_numbers
from seqdec.ordering.reading._workbook import read_workbook

LARGEST_SALES_FILE = 256 * 2**20

Names = str | Sequence[str] | None


def read_sales(
    path: str | os.PathLike[str],
    column: Names = None,
    *,
    date: str | bool | None = None,
    by: Names = None,
    features: Names = None,
    stocked: Names = None,
    count: bool = False,
    missing: str | None = None,
    sheet: str | None = None,
    table: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    _habits: Mapping[str, Any] | None = None,
) -> Sales:
    """Read a CSV, TSV or xlsx file, for `order` or `Orders.update`.

    column      The demand, or a list of columns with one series each.
    date        The column of dates. By default it is looked for; `False` reads rows as periods.
    by, features, stocked, missing   As in `order`, but naming columns.
    count       Each row is one unit sold, and there is no `column`.
    table       Which of several columns with the same name, counting from 1.
    decimal     "." or ",", and `date_order` "dmy", "mdy" or "ymd", where the file leaves doubt.
    """
    options: dict[str, Any] = {
        "column": _names("column", column),
        "date": date if date is None or date is False else _names("date", [date])[0],
        "by": _names("by", by),
        "features": _names("features", features),
        "stocked": _names("stocked", stocked),
        "count": flag("count", count),
        "missing": missing,
        "sheet": sheet,
        "table": None if table is None else integer("table", table, at_least=1),
        "encoding": encoding,
        "decimal": None if decimal is None else choice("decimal mark", decimal, ".,"),
        "date_order": None if date_order is None else choice("date order", date_order, ORDERS),
    }
    wanted = _wanted(options)
    with naming(os.fspath(path)):
        notes: list[str] = []
        grid = _grid(Path(path), wanted, sheet, encoding, notes)
        reader = _Reader(grid, wanted, options, dict(_habits or {}))
        if count:
            columns = [reader.rows(None, 0)]
        else:
            columns = [reader.rows(name, index) for index, name in enumerate(options["column"])]
        default = "open" if count else "skip"
        sales = gather(columns, options["features"], default if missing is None else missing, "row")
    return dataclasses.replace(
        sales,
        notes=list(dict.fromkeys(notes + reader.notes + sales.notes)),
        warnings=list(dict.fromkeys(reader.warnings + sales.warnings)),
        _reading={"options": options, "habits": reader.habits},
    )


def _names(argument: str, value: Any) -> list[str]:
    names = [] if value is None else [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{argument} must name columns, got {show(value)}.")
    return list(names)


def _wanted(options: Mapping[str, Any]) -> list[str]:
    """The columns that must be in the header, if the options make sense together."""
    columns, date, stocked = options["column"], options["date"], options["stocked"]
    if options["count"] and (columns or not date):
        raise InputError(
            "--count counts the rows on each date, so it takes --date and no --column."
        )
    if not (options["count"] or columns):
        raise InputError("Name the column of demand with --column, or pass --count to count rows.")
    if stocked and len(stocked) != max(len(columns), 1):
        raise InputError("Give --stocked once for each --column, in the same order.")
    wanted = [*columns, *([date] if date else []), *options["by"], *options["features"]]
    for name in wanted:
        if wanted.count(name) > 1 or (name in columns and name in stocked):
            raise InputError(f"The column {show(name)} is named twice. Give it one role.")
    return [*wanted, *stocked]


def _grid(
    path: Path, wanted: list[str], sheet: str | None, encoding: str | None, notes: list[str]
) -> Grid:
    data = _read(path, LARGEST_SALES_FILE)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old xls workbook, or one with a password. Save it as xlsx.")
    if data.startswith(b"PK\x03\x04"):
        grid = read_workbook(data, sheet, lambda top: suitability(top, wanted))
        notes += [f"The sheet {show(grid.sheet)} was read."] * (sheet is None)
        return grid
    if sheet is not None:
        raise InputError(f"sheet is {show(sheet)}, but this is a text file. Leave --sheet out.")
    return read_delimited(data, wanted, encoding, notes)


class _Reader:
    """Turns the named columns of one grid into `Rows`."""

    def __init__(
        self, grid: Grid, wanted: list[str], options: Mapping[str, Any], habits: dict[str, Any]
    ) -> None:
        self._grid, self._options = grid, options
        self.habits = habits
        """The decimal mark and the order of dates, which a file of one row may not show."""
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._layout = Layout(grid, wanted)
        self._body = Body(grid, self._layout)
        self._dates: dict[Any, Dates] = {}

    def rows(self, name: str | None, position: int) -> Rows:
        """The column `name`, or else a count of one for each row."""
        options, layout = self._options, self._layout
        anchor = layout.anchor(name or options["date"], options["table"])
        demand = None if name is None else anchor
        date = self._date_column(anchor)
        which = self._body.records(demand, date, anchor, self.warnings)
        if not which.size:
            raise InputError(f"There are no records under {show(layout.names[anchor])}.")
        values = np.ones(which.size) if demand is None else self._numbers(demand, which)
        if np.isnan(values).all() and self._grid.sheet is not None and which.size > 1:
            raise InputError(
                f"{show(name)} is empty. If it holds formulas, open and save the workbook in a "
                "spreadsheet program, so that their values are stored."
            )
        undated = date is None or is_blank(self._body.cells(date)[which[-1]])
        if undated and is_sum_of_rest(values):
            last = self._body.numbers(which[-1])
            self.warnings.append(f"Left out as a total, since it adds up the others: row {last}.")
            which, values = which[:-1], values[:-1]
        if (short := self._body.short(which)).size:
            self.warnings.append(
                f"Row {some(self._body.numbers(short))} has fewer cells than the others. "
                "Check that none was lost and that the file is whole."
            )

        def beside(key: str) -> list[int]:
            return [layout.beside(each, anchor) for each in options[key]]

        features = [self._numbers(column, which, answers=True) for column in beside("features")]
        labels = [self._labels(column, which) for column in beside("by")]
        stocked = options["stocked"] and layout.beside(options["stocked"][position], anchor)
        return Rows(
            name or "count",
            values,
            self._body.numbers(which),
            None if date is None else self._days(date, which),
            list(map(" / ".join, zip(*labels, strict=True))) if labels else None,
            np.column_stack(features or [np.empty((which.size, 0))]),
            self._numbers(stocked, which) if options["stocked"] else None,
        )

    def _date_column(self, anchor: int) -> int | None:
        date, layout = self._options["date"], self._layout
        if date is not None:
            return None if date is False else layout.beside(date, anchor)
        taken = {plain(name) for key in ("by", "features") for name in self._options[key]}
        found = [c for c in layout.dates_beside(anchor) if plain(layout.names[c]) not in taken]
        if not found:
            return None
        others = f" (not {some(show(layout.names[c]) for c in found[1:])})" * (len(found) > 1)
        self.notes.append(
            f"Dates were taken from {show(layout.names[found[0]])}{others}. Name another column "
            "with --date, or pass --no-dates to make each row a period."
        )
        return found[0]

    def _numbers(self, column: int, which: Integers, *, answers: bool = False) -> Array:
        def others() -> Iterator[Any]:
            layout = self._layout
            return (
                cell for row in layout.sample for cell in row[max(column - 30, 0) : column + 30]
            )

        given, habit = self._options["decimal"], self.habits.get("decimal")
        style = Style(given, habit, self._grid.delimiter, others)
        with self._cells(column, which) as cells:
            values, mark, note = read_numbers(cells, style, answers=answers)
        self.habits["decimal"] = mark or habit
        self.warnings += [f"{show(self._layout.names[column])}: {note}"] * bool(note)
        return values

    def _days(self, column: int, which: Integers) -> Dates:
        key, habit = (column, which.tobytes()), self.habits.get("date_order")
        if key not in self._dates:
            with self._cells(column, which) as cells:
                self._dates[key], order = read_dates(cells, self._options["date_order"], habit)
            self.habits["date_order"] = order or habit
        return self._dates[key]

    def _labels(self, column: int, which: Integers) -> list[str]:
        with self._cells(column, which) as cells:
            labels = {cell: text(cell) for cell in dict.fromkeys(cells)}
            for cell, label in labels.items():
                if not label:
                    raise BadCell(cell, "names no series. Fill it in")
        return list(map(labels.__getitem__, cells))

    @contextlib.contextmanager
    def _cells(self, column: int, which: Integers) -> Iterator[list[Any]]:
        """These cells. One that turns out to be bad is named by its row and column."""
        cells = self._body.cells(column)[which].tolist()
        try:
            yield cells
        except BadCell as bad:
            row = self._body.numbers(which[cells.index(bad.cell)])
            shown = show(text(bad.cell)) if text(bad.cell) else "An empty or merged cell"
            name = show(self._layout.names[column])
            stop = "" if bad.problem.endswith(",") else "."
            raise InputError(f"Row {row}, column {name}: {shown} {bad.problem}{stop}") from None
