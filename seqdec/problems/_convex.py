"""The least value of a convex quadratic on any feasible set, for exact regret."""

import math
from collections.abc import Callable

import numpy as np

from seqdec._checks import Array
from seqdec.engine import Loop
from seqdec.problems.feasible import FeasibleSet

_MOST_STEPS = 50_000


def constrained_minimiser(
    free: Array, curvature: Callable[[Array], Array], largest: float, feasible: FeasibleSet
) -> Array | None:
    """The feasible x that minimises (x − free)ᵀH(x − free); `None` if it is not pinned down.

    `curvature` multiplies by H, and `largest` is H's largest eigenvalue. The method is projected
    gradient descent with Nesterov's momentum, which starts again whenever it points uphill.
    """
    x = ahead = feasible.project(free)
    column = np.empty((free.size, 1))
    project = Loop(feasible._bind(column))
    weight = 1.0
    for _ in range(_MOST_STEPS):
        column[:, 0] = ahead - curvature(ahead - free) / (largest or 1.0)
        project()
        last, x = x, column[:, 0].copy()
        if np.abs(x - ahead).max() <= 1e-14 * max(np.abs(x).max(), np.abs(free).max()):
            return x
        if (ahead - x) @ (x - last) > 0:
            weight = 1.0
        previous, weight = weight, (1 + math.sqrt(1 + 4 * weight**2)) / 2
        ahead = x + (previous - 1) / weight * (x - last)
    return None
