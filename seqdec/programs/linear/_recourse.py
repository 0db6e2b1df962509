"""The cost of a first-stage decision in each scenario, and a subgradient of it.

F(x, W) = c · x + min { q · y : h − T x within the limits of the rows on W y }
∂F(x, W) ∋ c − Tᵀπ,  where π holds the second stage's row duals
"""

import functools
import math

import numpy as np
from scipy import sparse

from seqdec._checks import Array
from seqdec.programs._highs import Lp
from seqdec.programs.linear._core import OUTSIDE, Core, add_up
from seqdec.programs.linear._resolver import CHUNK, Resolver


class Recourse:
    """A two-stage program's second stage. It holds a solver, so one thread may use it at a time."""

    def __init__(self, core: Core) -> None:
        self.core, terms = core, core.terms
        self._dim, first_row = int(core.column_starts[1]), int(core.row_starts[1])
        early = (terms.column != OUTSIDE) & (terms.column < self._dim)
        self._terms = terms.where(~early, first_row, self._dim)
        self._first_costs = terms.where(early).costs
        self._random_link = terms.where(early, first_row).coefficients
        self._link = core.lp.matrix[first_row:, : self._dim]
        self._link_transposed = self._link.T.tocsr()
        self._second = Resolver(core.block(1), self._terms)

    def costs(self, x: Array, w: Array, stop: bool = False) -> tuple[Array, Array]:
        """F and a subgradient for each row of `w`, at one x or at a row of `x` for each."""
        values, slopes = self._evaluate(self._second, x, w, stop)
        terms = self._first_costs
        prices = self.core.lp.cost[: self._dim] + add_up(terms.at(w), terms.column, self._dim)
        return values + (prices * x).sum(axis=1) + self.core.offset, slopes + prices

    def shortfalls(self, x: Array, w: Array) -> tuple[Array, Array]:
        """The least total violation of the second stage's rows, and a subgradient of it."""
        return self._evaluate(self._elastic, x, w, False)

    def _evaluate(self, resolver: Resolver, x: Array, w: Array, stop: bool) -> tuple[Array, Array]:
        values, slopes = np.full(len(w), np.nan), np.zeros((len(w), self._dim))
        link, height = self._random_link, self._link.shape[0]
        for first in range(0, len(w), CHUNK):
            these = slice(first, first + CHUNK)
            points, random = x[these] if x.ndim == 2 else x[None], link.at(w[these])
            used = (self._link @ points.T).T
            if link.row.size:
                used = used + add_up(random * points[:, link.column], link.row, height)
            values[these], duals = resolver.solve(w[these], -used, stop)
            slopes[these] = -(self._link_transposed @ duals.T).T
            if link.row.size:
                slopes[these] -= add_up(random * duals[:, link.row], link.column, self._dim)
            if stop and np.isinf(values[these]).any():
                break
        return values, slopes

    @functools.cached_property
    def _elastic(self) -> Resolver:
        """The second stage, whose only cost is the amount by which its rows are missed."""
        lp = self._second.lp
        slack, extra = sparse.eye_array(len(lp.row_low)), 2 * len(lp.row_low)
        elastic = Lp(
            np.append(np.zeros_like(lp.cost), np.ones(extra)),
            sparse.hstack([lp.matrix, slack, -slack], format="csr"),
            lp.row_low,
            lp.row_high,
            np.append(lp.low, np.zeros(extra)),
            np.append(lp.high, np.full(extra, math.inf)),
            np.zeros(len(lp.cost) + extra, dtype=bool),
        )
        return Resolver(elastic, self._terms.where(self._terms.row != OUTSIDE))
