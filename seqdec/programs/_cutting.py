"""Cutting planes in a trust region, for a convex function known through its subgradients.

The function is a mean of parts. Each probe at a point p gives a cut for each part,

    θⱼ ≥ fⱼ(p) + gⱼ · (x − p),

and the next point minimises the mean of the θⱼ in a box round the best point so far. The box grows
after a good step and shrinks after a bad one. With second-stage duals for g this is the L-shaped
method of Van Slyke and Wets, with a trust region in the manner of Linderoth and Wright.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from seqdec._checks import Array
from seqdec.programs._highs import Lp, add_rows, load, point, run

_FARTHEST = 1e12  # a box this many times the first, with the value still falling, is unbounded
_IDLE = 15  # solves for which a cut may be slack before it is dropped


class Exclusion(NamedTuple):
    """Feasibility cuts: wherever the function is finite, normals · x ≤ limits."""

    normals: Array
    limits: Array


class Probe(NamedTuple):
    """What was learnt at `x`: each part's value, (parts,), and subgradient, (parts, dim)."""

    x: Array
    values: Array
    slopes: Array
    exclusion: Exclusion | None = None
    """If the point asked for was not feasible, and `x` stands in for it."""


Oracle = Callable[[Array], Probe | Exclusion]


class Descent(NamedTuple):
    status: Literal["optimal", "infeasible", "unbounded", "stalled", "not convex"]
    x: Array
    value: float
    steps: int


def descend(
    oracle: Oracle, region: Lp, start: Array, radius: float, tolerance: float, most_steps: int
) -> Descent:
    """Minimise over `region` until the cuts prove a gap under tolerance · (1 + |value|)."""
    master = _Master(region)
    best, value, trial, promised = start, math.inf, start, math.inf
    largest, failures = _FARTHEST * radius, 0
    for step in range(1, most_steps + 1):
        found = oracle(trial)
        master.add(found)
        if isinstance(found, Probe):
            if found.exclusion:
                master.add(found.exclusion)
            gain = value - float(found.values.mean())
            reach = float(np.abs(found.x - best).max())
            if gain > 0:
                if gain >= 0.3 * promised and reach >= 0.99 * radius:
                    radius = 2 * max(radius, reach)
                best, value, failures = found.x, float(found.values.mean()), 0
            elif (failures := failures + 1) >= 3 and -gain > promised:
                radius, failures = min(radius, reach) / 2, 0
        if math.isinf(value):
            if master.solve(best, math.inf) is None:
                return Descent("infeasible", best, value, step)
            trial = master.x
            continue
        allowed = tolerance * (1 + abs(value))
        # Little is promised in a small box, so the proof of optimality needs an ever wider one.
        for box in (radius, 30 * radius, 1e3 * radius, 1e6 * max(radius, largest / _FARTHEST)):
            bound = master.solve(best, max(box, 1.0) if region.integer.any() else box)
            if bound is None:
                return Descent("stalled", best, value, step)
            if (promised := value - bound) > allowed:
                break
        else:
            convex = promised > -1e3 * allowed
            return Descent("optimal" if convex else "not convex", best, value, step)
        if radius > largest:
            return Descent("unbounded", best, value, step)
        trial = master.x
    return Descent("stalled", best, value, most_steps)


class _Master:
    """The linear program over x and the θⱼ."""

    def __init__(self, region: Lp) -> None:
        self._region, self._dim = region, len(region.low)
        self._highs = load(region.without_cost(), primal_feasibility_tolerance=1e-9)
        self._columns = np.arange(self._dim, dtype=np.int32)
        self._parts = 0
        self._idle = np.full(len(region.row_low), -math.inf)  # −∞: the row is never dropped
        self.x = np.zeros(self._dim)

    def add(self, found: Probe | Exclusion) -> None:
        if isinstance(found, Exclusion):
            count, idle = len(found.limits), -math.inf
            add_rows(self._highs, found.normals, np.full(count, -math.inf), found.limits)
        else:
            count, idle = len(found.values), 0
            if not self._parts:
                self._parts, free = count, np.full(count, math.inf)
                self._highs.addVars(count, -free, free)
                thetas = np.arange(self._dim, self._dim + count, dtype=np.int32)
                self._highs.changeColsCost(count, thetas, np.full(count, 1 / count))
            rows = sparse.csr_array(np.hstack([-found.slopes, np.eye(count)]))
            floors = found.values - found.slopes @ found.x
            add_rows(self._highs, rows, floors, np.full(count, math.inf))
        self._idle = np.append(self._idle, np.full(count, idle))

    def solve(self, centre: Array, radius: float) -> float | None:
        """The least value that the cuts allow in a box; `None` if they leave no point there."""
        self._drop_idle_cuts()
        low = np.maximum(self._region.low, centre - radius)
        high = np.minimum(self._region.high, centre + radius)
        self._highs.changeColsBounds(self._dim, self._columns, low, high)
        if run(self._highs) != "optimal":
            return None
        x = np.clip(point(self._highs)[: self._dim], low, high)
        self.x = np.where(self._region.integer, np.round(x), x)
        if not self._region.integer.any():
            binding = np.array(self._highs.getSolution().row_dual) != 0
            self._idle = np.where(binding, np.minimum(self._idle, 0), self._idle + 1)
        return float(self._highs.getObjectiveValue())

    def _drop_idle_cuts(self) -> None:
        idle = np.flatnonzero(self._idle > _IDLE).astype(np.int32)
        if idle.size > max(500, 10 * self._dim):
            self._highs.deleteRows(idle.size, idle)
            self._idle = np.delete(self._idle, idle)
