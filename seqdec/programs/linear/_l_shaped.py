"""The L-shaped method: the first stage alone, with cuts from the second stage's duals."""

import functools
import math
import time
from dataclasses import replace

import numpy as np

from seqdec._checks import Array
from seqdec.programs._cutting import Exclusion, Probe, descend
from seqdec.programs._errors import StalledError
from seqdec.programs._highs import Lp, load, point, run
from seqdec.programs._risk import MEAN, Risk
from seqdec.programs.linear._core import OUTSIDE, Core
from seqdec.programs.linear._extensive import Optimum, infeasible, mean_decision, unbounded
from seqdec.programs.linear._recourse import Recourse
from seqdec.programs.linear._tree import Tree

_GROUPS = 50  # of scenarios, each with a cut of its own: fewer rounds, but a larger master
_EXCLUSIONS = 20  # feasibility cuts in a round
_FAR = 100  # times the size of the start: from there on, the program may be unbounded
_TOLERANCE = 1e-9


def l_shaped(
    recourse: Recourse,
    tree: Tree,
    start: Array | None = None,
    risk: Risk = MEAN,
    time_limit: float = math.inf,
) -> Optimum:
    """The optimum over a two-stage tree, from a `start` that meets the first stage's rows."""
    core, deadline = recourse.core, time.monotonic() + time_limit
    count = min(_GROUPS, len(tree.w)) if risk == MEAN else 1
    groups = np.arange(count) * len(tree.w) // count

    reach = 0.1 if start is None else 0.02  # a given start is a like problem's optimum
    start = _first_guess(recourse, tree) if start is None else start
    length = float(np.abs(start).max()) or 10.0
    falls_for_ever = functools.cache(lambda: _falls_for_ever(core, tree, risk))

    def probe(x: Array) -> Probe | Exclusion:
        if time.monotonic() > deadline:
            raise TimeoutError
        values, slopes = recourse.costs(x, tree.w, stop=True)
        if np.isinf(values).any():
            return _exclusion(recourse, x, tree.w, bool(np.isneginf(values).any()))
        if np.abs(x).max() > _FAR * max(length, 1.0) and falls_for_ever():
            raise unbounded(core, 0)
        weights = count * risk.weights(values, tree.probabilities)
        values, slopes = weights * values, weights[:, None] * slopes
        return Probe(x, np.add.reduceat(values, groups), np.add.reduceat(slopes, groups))

    rounds = 2000 + 50 * start.size
    try:
        found = descend(probe, core.block(0), start, reach * length, _TOLERANCE, rounds)
    except TimeoutError:
        raise StalledError(
            f"No optimum was found within the time limit of {time_limit:g} s. Raise it."
        ) from None
    if found.status == "infeasible":
        raise infeasible(core, 1)
    if found.status != "optimal":
        raise StalledError(
            f"The L-shaped method could not prove an optimum in {found.steps:,} rounds. "
            "Use the method 'extensive'."
        )
    return Optimum(found.x + 0.0, found.value, found.value, "l_shaped")


def _falls_for_ever(core: Core, tree: Tree, risk: Risk) -> bool:
    """Whether the cost falls along a ray. Seen from far away, every finite limit is 0."""
    lp, first = core.lp, np.arange(len(core.lp.cost)) < core.column_starts[1]
    row_low, row_high, low, high = (
        np.where(np.isinf(limit), limit, 0.0)
        for limit in (lp.row_low, lp.row_high, lp.low, lp.high)
    )
    low, high = (np.where(first, np.sign(limit), limit) for limit in (low, high))
    rays = Lp(lp.cost, lp.matrix, row_low, row_high, low, high, np.zeros_like(lp.integer))
    terms = core.terms.where(core.terms.column != OUTSIDE)
    steepest = l_shaped(Recourse(replace(core, lp=rays, terms=terms, offset=0.0)), tree, risk=risk)
    return steepest.cost < -1e-7


def _exclusion(recourse: Recourse, x: Array, w: Array, fell: bool) -> Exclusion:
    """Cuts that remove an x with no second stage: a shortfall is convex in x, and must be 0."""
    shortfalls, slopes = recourse.shortfalls(x, w)
    if np.isinf(shortfalls).any():  # the second stage's own bounds cross
        raise infeasible(recourse.core, 1)
    if shortfalls.max() < 1e-8:
        if fell:
            raise unbounded(recourse.core, 1)
        raise StalledError(
            "A second stage is infeasible by too little to be cut off. Use the method 'extensive'."
        )
    worst = np.argsort(-shortfalls, kind="stable")[: np.count_nonzero(shortfalls >= 1e-8)]
    distinct = np.sort(np.unique(slopes[worst], axis=0, return_index=True)[1])
    kept = worst[distinct[:_EXCLUSIONS]]
    return Exclusion(slopes[kept], slopes[kept] @ x - shortfalls[kept])


def _first_guess(recourse: Recourse, tree: Tree) -> Array:
    """The best decision for the mean scenario; if there is none, any in the first stage."""
    core = recourse.core
    if (x := mean_decision(core, tree.probabilities @ tree.w)) is not None:
        return x
    highs = load(core.block(0).without_cost())
    if run(highs) != "optimal":
        raise infeasible(core, 0)
    return point(highs)
