"""One linear program, solved again for each scenario from the last basis."""

import math

import numpy as np
from scipy import sparse

from seqdec._checks import Array
from seqdec.programs._highs import Lp, load, run
from seqdec.programs.linear._bunching import MOST_ROWS, Bunches
from seqdec.programs.linear._core import Terms, add_up

CHUNK = 4096
"""Scenarios that are worked on together."""

_FOR_FEW_PIVOTS = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}  # Devex pricing


class Resolver:
    """`terms` are the program's random costs, coefficients and right-hand sides."""

    def __init__(self, lp: Lp, terms: Terms) -> None:
        self.lp = lp
        self._costs, self._sides, self._random = terms.costs, terms.sides, terms.coefficients
        self._integer = bool(lp.integer.any())
        self._highs = load(lp) if self._integer else load(lp, **_FOR_FEW_PIVOTS)
        self._rows = np.arange(len(lp.row_low), dtype=np.int32)
        self._cells = list(
            zip(self._random.row.tolist(), self._random.column.tolist(), strict=True)
        )
        matrix = sparse.dok_array(lp.matrix) if self._cells else {}
        self._fixed = np.array([matrix[cell] for cell in self._cells])
        same_bases = not (self._integer or self._cells or self._costs.row.size)
        small = lp.matrix.nnz > 0 and self._rows.size <= MOST_ROWS
        self._bunches = Bunches(lp) if same_bases and small else None

    def solve(
        self, w: Array, moved: Array | float = 0.0, stop: bool = False
    ) -> tuple[Array, Array]:
        """Each scenario's least cost and row duals, with the right-hand sides `moved` further.

        The cost is +∞ where infeasible and −∞ where unbounded. With `stop`, the scenarios that
        come after such a one are left as NaN.
        """
        shifts = np.ascontiguousarray(add_up(self._sides.at(w), self._sides.row, self._rows.size))
        shifts += moved
        values, duals = np.full(len(w), np.nan), np.zeros(shifts.shape)
        waiting = np.arange(len(w))
        if self._bunches:
            waiting = self._bunches.settle(shifts, values, duals)
        costs, coefficients = self._costs.at(w), self._fixed + self._random.at(w)
        while waiting.size:
            scenario, waiting = waiting[0], waiting[1:]
            self._change(shifts[scenario], costs[scenario], coefficients[scenario])
            if (status := run(self._highs)) != "optimal":
                values[scenario] = math.inf if status == "infeasible" else -math.inf
                if stop:
                    break
                continue
            values[scenario] = self._highs.getObjectiveValue()
            if not self._integer:
                duals[scenario] = self._highs.getSolution().row_dual
            if self._bunches:
                waiting = self._bunches.learn(
                    self._highs, shifts[scenario], waiting, shifts, values, duals
                )
        return values, duals

    def _change(self, shift: Array, costs: Array, coefficients: Array) -> None:
        highs, lp = self._highs, self.lp
        highs.changeRowsBounds(shift.size, self._rows, lp.row_low + shift, lp.row_high + shift)
        if costs.size:
            columns = self._costs.column
            highs.changeColsCost(costs.size, columns.astype(np.int32), lp.cost[columns] + costs)
        for (row, column), value in zip(self._cells, coefficients.tolist(), strict=True):
            highs.changeCoeff(row, column, value)
