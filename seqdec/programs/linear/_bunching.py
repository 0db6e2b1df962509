"""Bunching: one optimal basis solves every right-hand side that it stays feasible for.

With rows A y − r = s and limits on y and r, a basis B that is optimal at s₀ has

    basic values  z(s) = z(s₀) + B⁻¹ (s − s₀),    cost  Q(s) = Q(s₀) + π · (s − s₀),

and is optimal wherever z(s) keeps within its limits. Whether a basis is worth keeping is judged by
rough costs in microseconds, never by a clock, so that results repeat.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from seqdec._checks import Array, Integers
from seqdec.programs._highs import Lp

MOST_ROWS = 250
_TOLERANCE = 1e-9


@dataclass
class _Basis:
    inverse: Array
    low: Array
    high: Array
    """Limits on B⁻¹ s."""
    duals: Array
    intercept: float
    worth: float


class Bunches:
    """The bases of one program that have lately saved more time than they took."""

    def __init__(self, lp: Lp) -> None:
        rows, columns = lp.matrix.shape
        self._matrix = np.hstack([lp.matrix.toarray(), -np.eye(rows)])
        self._low, self._high = np.append(lp.low, lp.row_low), np.append(lp.high, lp.row_high)
        self._rows, self._columns = rows, columns
        self._solve_time = 60.0 + rows + columns
        self._build_time = 100 + rows**3 / 1500
        self._credit = 30 * self._build_time
        self._bases: list[_Basis] = []

    def settle(self, shifts: Array, values: Array, duals: Array) -> Integers:
        """Fill in the scenarios that a known basis solves, and return the others."""
        waiting = np.arange(len(shifts))
        for basis in self._bases:
            if waiting.size:
                waiting = self._try(basis, waiting, shifts, values, duals)
        self._bases = sorted((b for b in self._bases if b.worth > 0), key=lambda b: -b.worth)
        return waiting

    def learn(
        self,
        highs: Any,
        shift: Array,
        waiting: Integers,
        shifts: Array,
        values: Array,
        duals: Array,
    ) -> Integers:
        """Keep the basis that `highs` has just found at `shift`, and try it on those waiting."""
        self._credit += 0.03 * self._solve_time  # so that bunching is tried again now and then
        if self._credit < 0:
            return waiting
        self._credit -= self._build_time
        solution, basic = highs.getSolution(), highs.getBasicVariables()[1]
        basic = np.where(basic < 0, self._columns - 1 - basic, basic)
        try:
            inverse = np.linalg.inv(self._matrix[:, basic])
        except np.linalg.LinAlgError:
            return waiting
        origin = np.append(solution.col_value, solution.row_value - shift)[basic] - inverse @ shift
        prices = np.array(solution.row_dual)
        basis = _Basis(
            inverse,
            (self._low[basic] - origin - _TOLERANCE)[:, None],
            (self._high[basic] - origin + _TOLERANCE)[:, None],
            prices,
            highs.getObjectiveValue() - prices @ shift,
            worth=3 * self._solve_time,
        )
        self._bases.append(basis)
        return self._try(basis, waiting, shifts, values, duals) if waiting.size else waiting

    def _try(
        self, basis: _Basis, waiting: Integers, shifts: Array, values: Array, duals: Array
    ) -> Integers:
        basic = basis.inverse @ shifts[waiting].T
        fits = ((basic >= basis.low) & (basic <= basis.high)).all(axis=0)
        solved = waiting[fits]
        values[solved] = basis.intercept + shifts[solved] @ basis.duals
        duals[solved] = basis.duals
        spent = 15 + waiting.size * self._rows * (0.004 + self._rows / 10_000)
        saved = solved.size * self._solve_time - spent
        basis.worth = min(basis.worth + saved, 30 * self._solve_time)
        self._credit = min(self._credit + saved, 300 * self._build_time)
        return waiting[~fits]
