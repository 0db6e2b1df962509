"""Rows as they were recorded, gathered into one history for each series."""

import calendar
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from seqdec._checks import Array, InputError, Integers, choice, show
from seqdec.ordering import _calendar
from seqdec.ordering._calendar import Dates

MISSING = ("skip", "zero", "open")
LARGEST = 1e15


class Rows(NamedTuple):
    """One column of demand and what stands beside it. A blank cell is NaN."""

    name: str
    demand: Array
    numbers: Integers
    """What messages call each row."""
    dates: Dates | None
    groups: Sequence[str] | None
    features: Array
    stocked: Array | None


@dataclass(frozen=True, eq=False)
class History:
    """One series, oldest period first. NaN demand is a period that was not recorded."""

    name: str
    demand: Array
    dates: Dates | None
    features: Array
    stocked: Array | None


@dataclass(frozen=True, eq=False, repr=False)
class Sales:
    """The series in a file, for `order` and `Orders.update`. `read_sales` makes it."""

    series: list[History]
    features: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _reading: dict[str, Any] = field(default_factory=dict)
    """How the file was read, so that tomorrow's can be read alike."""

    def __repr__(self) -> str:
        return f"<Sales: {some(show(history.name) for history in self.series)}>"


def gather(columns: Sequence[Rows], features: Sequence[str], missing: str, noun: str) -> Sales:
    """Split by group, sort by date, sum each date, and report all that is odd.

    `noun` is what a row is called in messages.
    """
    choice("missing", missing, MISSING)
    sales = Sales([], tuple(features))
    for rows in columns:
        _check(rows, noun, missing, sales.warnings)
        open_days = None if rows.dates is None else np.unique(rows.dates[~np.isnan(rows.demand)])
        merged = 0
        for group, which in _groups(rows.groups, rows.demand.size, sales.notes):
            parts = [group] * (group is not None) + [rows.name] * (
                group is None or len(columns) > 1
            )
            history = _by_date(" / ".join(map(str, parts)), rows, which)
            merged += which.size - history.demand.size
            sales.series.append(_filled(history, missing, open_days, sales))
        if merged:
            sales.notes.append(
                f"{show(rows.name)}: rows on the same date were summed, {rows.demand.size:,} rows "
                f"into {rows.demand.size - merged:,} periods."
            )
    names = [history.name for history in sales.series]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"Two series are named {show(twice)}. Name each column once.")
    return sales


def some(items: Iterable[object], most: int = 5) -> str:
    """The first few of a list, and how many more there are."""
    listed = list(items)
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(map(str, listed[:most])) + more


def _check(rows: Rows, noun: str, missing: str, warnings: list[str]) -> None:
    def where(flags: Any) -> str:
        return f"{noun} {some(rows.numbers[flags])}"

    name, blank = show(rows.name), np.isnan(rows.demand)
    for values in (
        rows.demand,
        *rows.features.T,
        *([] if rows.stocked is None else [rows.stocked]),
    ):
        if (huge := np.abs(values) > LARGEST).any():
            raise InputError(
                f"{name}, {where(huge)}: {values[huge][0]:g} is beyond the limit of {LARGEST:g}. "
                "Correct it."
            )
    if blank.any():
        fate = "counts as zero" if missing == "zero" else "is left out, not counted as zero"
        warnings.append(
            f"{name} has no value in {where(blank)}. A missing value {fate}; one after the last "
            "recorded period stands for the period to order for."
        )
    if (negative := rows.demand < 0).any():
        warnings.append(
            f"{name} is negative in {where(negative)}. That is taken as a return: it lowers its "
            "period's total, and a total below zero counts as zero."
        )
    if rows.stocked is not None and (negative := rows.stocked < 0).any():
        raise InputError(f"The quantity stocked is negative in {where(negative)}. Correct it.")


def _groups(
    groups: Sequence[str] | None, size: int, notes: list[str]
) -> list[tuple[str | None, Integers]]:
    """Each group's name and rows, in an order that does not depend on that of the rows."""
    if groups is None:
        return [(None, np.arange(size))]
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(groups):
        spellings.setdefault(name.casefold(), []).append(name)
    keys = sorted(spellings, key=lambda key: re.sub(r"\d+", lambda m: m[0].zfill(20), key))
    codes = {name: code for code, key in enumerate(keys) for name in spellings[key]}
    if mixed := [" = ".join(map(show, names)) for names in spellings.values() if len(names) > 1]:
        notes.append(f"Names that differ only in letter case are one series: {some(mixed)}.")
    coded = np.fromiter(map(codes.__getitem__, groups), np.int64, size)
    pieces = np.split(np.argsort(coded, kind="stable"), np.bincount(coded).cumsum()[:-1])
    return [(spellings[key][0], piece) for key, piece in zip(keys, pieces, strict=True)]


def _by_date(name: str, rows: Rows, which: Integers) -> History:
    demand, features = rows.demand[which], rows.features[which]
    stocked = None if rows.stocked is None else rows.stocked[which]
    if rows.dates is None:
        return History(name, np.maximum(demand, 0), None, features, stocked)
    dates, period = np.unique(rows.dates[which], return_inverse=True)

    def totals(values: Array) -> tuple[Array, Array]:
        known = ~np.isnan(values)
        counts = np.bincount(period, known).astype(np.float64)
        return np.where(counts, np.bincount(period, np.where(known, values, 0)), np.nan), counts

    means = np.empty((dates.size, features.shape[1]))
    for index, column in enumerate(features.T):
        means[:, index] = np.divide(*totals(column))
    if stocked is not None:
        stocked, counts = totals(stocked)
        if counts.max() > 1:
            raise InputError(
                f"{show(name)} has several quantities stocked on {dates[counts.argmax()]}, which "
                "may be parts or repeats. Keep one for each date, or split the series with --by."
            )
    return History(name, np.maximum(totals(demand)[0], 0), dates, means, stocked)


def _filled(history: History, missing: str, open_days: Dates | None, sales: Sales) -> History:
    """The history with its gaps reported, and set to zero where `missing` says so."""
    demand, dates, name = history.demand, history.dates, show(history.name)
    known = np.flatnonzero(~np.isnan(demand))
    if missing == "zero" and known.size:
        demand[: known[-1]] = np.nan_to_num(demand[: known[-1]])
    if dates is None or open_days is None or not known.size:
        return history
    gaps = _calendar.absent(dates[: known[-1] + 1])
    zeros = gaps if missing == "zero" else gaps[:0]
    if missing != "skip":
        zeros = np.union1d(zeros, np.setdiff1d(open_days[open_days > dates[0]], dates))
    if zeros.size:
        sales.notes.append(f"{name}: {zeros.size:,} date(s) without a row count as zero demand.")
        order = np.argsort(np.append(dates, zeros))

        def widened(values: Any, fill: float) -> Any:
            added = np.full((zeros.size, *values.shape[1:]), fill)
            return np.concatenate([values, added])[order]

        history = History(
            history.name,
            widened(demand, 0.0),
            np.append(dates, zeros)[order],
            widened(history.features, np.nan),
            None if history.stocked is None else widened(history.stocked, np.nan),
        )
    _report_gaps(name, dates, np.setdiff1d(gaps, zeros), sales)
    return history


def _report_gaps(name: str, dates: Dates, gaps: Dates, sales: Sales) -> None:
    if gaps.size and dates.size >= 10 and _calendar.spacing(dates) == "day":
        closed = sorted(set(_calendar.weekdays(gaps)) - set(_calendar.weekdays(dates)))
        gaps = gaps[~np.isin(_calendar.ticks(gaps, "day") % 7, closed)]
        if closed:
            days = ", ".join(calendar.day_name[day] for day in closed)
            sales.notes.append(f"{name}: every {days} is missing, and is taken as closed.")
    if gaps.size:
        sales.warnings.append(
            f"{name} has {gaps.size:,} missing date(s): {some(gaps)}. They are left out. "
            "If nothing was wanted then, pass --missing zero."
        )
