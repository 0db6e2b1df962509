"""The calibrated search: survey, descend and check, with more effort as progress slows."""

import numpy as np

from seqdec._checks import Array
from seqdec.search._descent import Design, Plan, descend
from seqdec.search._survey import Shape, find_scale, survey, survey_cost
from seqdec.search._task import Asking, Task, deviation, mean

_FIRST_RADIUS = 0.3  # of the scale of x
_LENGTH = 3  # pairs in a stage, for each variable and unit of effort
_FIRST_STAGE = 1 / 25  # of the budget, at most, unless one unit of effort takes more
_LAST = 3  # a stage takes all that is left if that is less than this many times its length
_LIMIT = 1.0


class Stages:
    def __init__(self, task: Task, design: Design) -> None:
        self.task, self.design = task, design
        self.x = task.settings.x0
        self.unit = min(_LENGTH * (task.dim + 3), max(task.left // 16, 4))
        self.effort = max(1, int(_FIRST_STAGE * task.left / (2 * self.unit)))
        self.caution = 1.0
        self.weight = 0.0
        """The pairs that have been averaged into x since it last made clear progress."""

    def run(self) -> Asking[None]:
        task = self.task
        scale = yield from find_scale(task)
        unbounded = np.isinf(task.low) & np.isinf(task.high)
        self.limit = (
            _LIMIT * scale * np.select([scale == task.extent / 2, unbounded], [0.6, 1.5], 0.75)
        )
        shape = yield from self._first_survey(_FIRST_RADIUS * scale)
        earlier = shape.x
        while task.left >= 2:
            self.x = before = shape.x
            pairs, checks = self.unit * self.effort, 2 * self.effort
            if last := task.left < _LAST * 2 * pairs + survey_cost(task, self._replicates):
                checks = min(checks, task.left // 40)
                pairs = (task.left - 3 * checks) // 2
            plan = Plan(pairs, self._replicates, 0.2 if self.weight else 0.5, self.caution)
            found, on_bounds = yield from descend(task, shape, plan, self.design)
            if not (checks := min(checks, task.left // 3)):
                return
            error = yield from self._judge(shape, plan, found, on_bounds, checks)
            if last:
                return
            self.limit = np.maximum(
                self.limit, np.isinf(task.extent) * np.abs(self.x) * 0.6 * _LIMIT
            )
            radius = shape.radius / 2 if self.x is before else shape.next_radius(self.limit)
            if np.nansum((self.x - before) * (before - earlier) / shape.radius**2) > 0:
                yield from self._follow_trend(self.x - earlier, checks, error)
            earlier = before
            shape = yield from survey(task, self.x, radius, self._replicates)

    @property
    def _replicates(self) -> int:
        return max(2, self.effort)

    def _first_survey(self, radius: Array) -> Asking[Shape]:
        """Survey, and again while the radii are far too large or too small."""
        task = self.task
        floor = 0.75 * task.left + survey_cost(task, self._replicates)
        while True:
            shape = yield from survey(task, self.x, radius, self._replicates)
            self.x, radius = shape.x, shape.next_radius(self.limit, least=0.01)
            misfit = np.abs(np.log(radius / shape.radius))
            if task.left < floor or not ((misfit > 1.25).mean() > 0.3 or (misfit > 3).any()):
                return shape

    def _judge(
        self, shape: Shape, plan: Plan, found: Array, on_bounds: Array, checks: int
    ) -> Asking[float]:
        """Compare a stage's end with its start, and return the comparison's standard error.

        A clear loss is undone, and a clear gain is kept. Anything else is averaged in.
        """
        task, x = self.task, self.x
        points = [x, found, on_bounds][: 2 + (on_bounds != found).any()]
        values = yield from task.observe(np.array(points), checks)
        if task.settings.common:
            values = values - values[:, :1]
            spread = max(shape.noise, deviation(values)[1] / 2**0.5)
        else:
            spread = max(shape.noise, deviation(values).min())
        levels, error = mean(values), float(spread * (2 / checks) ** 0.5)
        gain = levels[0] - levels[1]
        snap = (on_bounds != found) & (levels[-1] <= np.fmin(*levels[:2]) + 1.5 * error)
        if gain < -3 * error or np.isnan(levels[1]) > np.isnan(levels[0]):
            self.weight, self.caution = 0.0, self.caution / 2
            self.effort *= 2 if self.caution < 0.3 else 1
        else:
            weight = plan.pairs * (1 - plan.skip)
            if gain > 3 * error:
                self.weight = 0.0
            else:
                # Older stages count for half, since their perturbations were wider.
                self.weight, self.effort = self.weight / 2 + weight, 2 * self.effort
                found = x + (found - x) * (weight / self.weight)
            self.x = task.project(np.where(snap, on_bounds, found))
            self.caution = min(1.0, 2 * self.caution)
        task.answer = self.x
        return error

    def _follow_trend(self, move: Array, checks: int, error: float) -> Asking[None]:
        """Two stages went the same way, as they do along a valley: try doubling strides."""
        task, base = self.task, self.x
        nearest, furthest = base + 0.75 * (task.low - base), base + 0.75 * (task.high - base)
        for stride in 2.0 ** np.arange(10):
            if task.left <= 8 * checks:
                break
            further = task.project(np.clip(base + stride * move, nearest, furthest))
            points = np.array([self.x, further])
            here, there = mean((yield from task.observe(points, (checks + 1) // 2)))
            if here - there > 2 * error:
                task.answer = self.x = further
            elif not here - there > -1.5 * error or stride >= 8:
                break
        if self.x is not base:
            self.weight, self.effort = 0.0, max(1, self.effort // 2)
