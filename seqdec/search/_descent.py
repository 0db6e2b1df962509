"""One stage of perturbed-gradient steps, with gains worked out from a survey."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seqdec._checks import Array, Flags
from seqdec.search._survey import Shape, twists
from seqdec.search._task import Asking, Task

_WIDEST = 0.6  # perturbation, in radii
_SKEW = 0.5  # the largest third-order term that is allowed for, as a share of the curvature
_JITTER = 2.0
_SETTLINGS = 8.0  # the times that a stage could forget its start, at the least
_ROOM = 0.5  # of the way to a bound, for a perturbation or a step
_WIDTH = 1.0
_COMMON_WIDTH = 0.6
_BATCH = 0.7

Design = Callable[[np.random.Generator, int], Array]
"""Gives rows z of mean square 1, such that zzᵀ averages to the identity."""


class Plan(NamedTuple):
    pairs: int
    replicates: int
    skip: float
    """The share of the iterates that is left out of their mean."""
    caution: float
    """1, or less after a stage that made things worse."""


def descend(task: Task, shape: Shape, plan: Plan, design: Design) -> Asking[tuple[Array, Array]]:
    """The mean iterate, and that point moved onto the bounds that it was closing in on.

    Perturbations cᵢ are scaled so that each axis adds the same curvature, k = hᵢcᵢ². Then

        x ← x − α · (f(x + cz) − f(x − cz)) / (2kd) · cz

    is Spall's step, and with α = 1 it goes to the minimum along cz of a quadratic. Noise lowers α.
    """
    free = ~shape.pinned & (shape.radius > 0) & ~np.isnan(shape.curvature)
    dim = int(free.sum())
    if dim == 0:
        task.report(shape.x, 0.0)
        return shape.x, shape.x
    twist = yield from twists(task, shape, free, max(1, plan.replicates // 2))
    pairs = min(plan.pairs, task.left // 2)
    width, k = _widths(task, shape, free, pairs)
    frame = None if twist is None else _frame(shape, free, twist)
    reach = float(np.median((shape.radius / width)[free]))
    noise = shape.noise * (dim**0.5 / reach if task.settings.common else 1)
    alpha = plan.caution * min(1.0, max(_JITTER * (k / noise) ** 2, _SETTLINGS * dim / pairs))
    # Steps that are small enough are taken together, which lets an executor run them at once.
    batch = max(1, int(min(_BATCH * (dim**0.5 if twist is None else dim) / alpha, pairs / 12)))

    inward = np.where(task.high - shape.x < shape.x - task.low, -1, 1)
    outward = inward * shape.slope > shape.slope_error
    shortfall = np.maximum(width / 2 - _room(task, shape.x), 0)
    x = start = sound = task.project(shape.x + np.where(free & ~outward, inward * shortfall, 0))
    answer, weight, square, rows = x, 0, 0.0, np.empty((0, task.dim))
    for done in range(0, pairs, batch):
        count = min(batch, pairs - done)
        while len(rows) < count:
            signs = design(task.rng, dim)
            more = np.zeros((len(signs), task.dim))
            more[:, free] = signs if frame is None else signs @ frame
            rows = np.vstack([rows, more * width])
        room = _ROOM * _room(task, x)
        moves, rows = np.minimum(np.maximum(rows[:count], -room), room), rows[count:]
        points, pairing = np.vstack([x + moves, x - moves]), np.arange(2 * count) % count
        values = (yield from task.observe(points, groups=pairing))[0]
        rises = values[:count] - values[count:]
        if (failed := np.isnan(rises)).all():
            x = sound
        else:
            # Large differences are scaled down by their own recent size, so no step runs away.
            rises[failed], fading = 0.0, 8 * dim / (8 * dim + count)
            square = square * fading + (rises / k) @ (rises / k)
            gain = min(alpha / (2 * dim), plan.caution * reach / square**0.5)
            step = -gain * (rises / k) @ moves
            sound = x
            x = task.project(x + np.clip(step, _ROOM * (task.low - x), _ROOM * (task.high - x)))
        if done + count > plan.skip * pairs:
            weight += count
            answer = answer + (x - answer) * (count / weight)
        task.report(x, alpha, answer if weight else x)

    answer, bound = task.project(answer), np.where(inward > 0, task.low, task.high)
    gap = np.abs(answer - bound)
    closing = free & (gap < width) & (outward | (gap < np.abs(start - bound) / 3))
    return answer, np.where(closing, bound, answer)


def _room(task: Task, x: Array) -> Array:
    return np.minimum(task.high - x, x - task.low)


def _widths(task: Task, shape: Shape, free: Flags, pairs: int) -> tuple[Array, float]:
    """The perturbations c, and their common curvature k.

    A third-order term T biases a slope by about Tc², and noise adds an error of σ / (c√pairs).
    They balance at c³ ∝ σ / (T√pairs). Near a minimum, T is the slope that the survey saw.
    """
    curvature, radius = shape.curvature, shape.radius
    skew = np.minimum(np.hypot(shape.slope, shape.slope_error), _SKEW * curvature)
    ratio = _WIDTH * np.cbrt(shape.noise / (2 * pairs**0.5 * skew))
    ratio *= _COMMON_WIDTH if task.settings.common else 1
    ratio = np.clip(ratio, 0.02, _WIDEST) * np.sqrt(np.abs(shape.sides[1]))
    foot = shape.x - np.clip(shape.slope / curvature, -1, 1) * radius
    room = np.maximum(_room(task, shape.x), _room(task, foot))
    ratio = np.clip(_ROOM * room / radius, ratio / 4, ratio)
    k = float(np.median((curvature * ratio**2)[free]))
    width = np.where(free, radius * np.minimum(np.sqrt(k / curvature), _WIDEST), 0)
    return width if task.boxed else free * width[free].min(), k


def _frame(shape: Shape, free: Flags, twist: Array) -> Array:
    """From rows of the design to perturbations in which the surveyed bowl is round."""
    norm = np.sqrt(shape.curvature[free])
    eigenvalues, vectors = np.linalg.eigh(twist / np.outer(norm, norm) + np.eye(norm.size))
    error = float(np.max((shape.bend_error / shape.curvature)[free])) * norm.size**0.5
    stretch = np.maximum(np.abs(eigenvalues), np.clip(error, 1e-3, 1)) ** -0.5
    return np.asarray(vectors * stretch @ vectors.T)
