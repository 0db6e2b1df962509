"""From dates to places in a season, and to the date of the next order."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from seqdec._checks import Integers

Dates: TypeAlias = NDArray[np.datetime64]

SEASONS = {"day": (7,), "week": (52,), "month": (12,), "row": (*range(2, 32), 48, 52, 168)}
"""The seasons that are looked for, by what a period is."""

_HABIT = 56  # days that show which weekdays are open


def spacing(dates: Dates | None) -> str:
    """What a period is: a "day", "week" or "month", or a "row" where there are no dates."""
    if dates is None:
        return "row"
    gaps = np.diff(dates).astype(np.int64)
    if gaps.size and np.diff(ticks(dates, "month")).min() > 0 and 28 <= np.median(gaps) <= 92:
        return "month"
    return "week" if gaps.size and np.mean(gaps % 7 == 0) > 0.9 else "day"


def ticks(dates: Dates, period: str) -> Integers:
    """Dates counted in periods. Days count from a Monday, so that `ticks % 7` is the weekday."""
    if period == "month":
        return dates.astype("datetime64[M]").astype(np.int64)
    days = dates.astype(np.int64) + 3
    return days // 7 if period == "week" else days


def weekdays(dates: Dates) -> list[int]:
    """The weekdays that occur, with Monday as 0."""
    return np.flatnonzero(np.bincount(ticks(dates, "day") % 7)).tolist()


def following(dates: Dates, period: str) -> np.datetime64:
    """The period after the last. Weekdays that have lately always been closed are passed over."""
    last, day = dates[-1], np.timedelta64(1, "D")
    if period == "month":
        month = last.astype("datetime64[M]")
        first, second, third = (month + np.arange(3)).astype("datetime64[D]")
        at_end = last + day == second
        return np.datetime64(third - day if at_end else min(second + (last - first), third - day))
    week = last + day * np.arange(1, 8)
    if period == "week":
        return np.datetime64(week[-1])
    recent = dates[dates > last - _HABIT * day]
    if last - recent[0] < 13 * day:
        return np.datetime64(week[0])
    return np.datetime64(week[np.isin(ticks(week, "day") % 7, weekdays(recent))][0])


def absent(dates: Dates, period: str | None = None) -> Dates:
    """The periods between the first date and the last that have no record."""
    period = period or spacing(dates)
    seen = ticks(dates, period)
    gaps = np.setdiff1d(np.arange(seen[0], seen[-1]), seen, assume_unique=True)
    if period == "month":
        return gaps.astype("datetime64[M]").astype("datetime64[D]")
    return np.asarray(dates[0] + (gaps - seen[0]) * (7 if period == "week" else 1))
