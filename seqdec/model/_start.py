"""x⁰: a point, or a distribution of points."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from seqdec._checks import Array, InputError, array, show
from seqdec.problems import Problem
from seqdec.problems.sources import Law, is_distribution


@dataclass(frozen=True, eq=False)
class Start:
    """x⁰ = `point` + a draw from `law`, projected on the feasible set."""

    point: Array
    law: Law | None = None

    @classmethod
    def checked(cls, x0: Any, problem: Problem) -> Self:
        """A user's `x0`. `None` stands for the feasible point nearest to the origin."""
        if x0 is None:
            return cls(np.zeros(problem.dim))
        law = Law.checked("x0", x0) if is_distribution(x0) else None
        point = np.zeros(law.shape) if law else array("x0", x0)
        if point.shape not in ((), (problem.dim,)):
            raise InputError(
                f"x0 has shape {point.shape}, but this problem's x has shape ({problem.dim},). "
                "Give a vector of that length, or one number or distribution for every entry."
            )
        point = np.full(problem.dim, point)
        if law is None:
            nearest = problem.feasible.project(point)
            if np.abs(nearest - point).max() > 1e-8 * np.abs(point).max():
                raise InputError(
                    f"x0 is {show(x0)}, which is not feasible. "
                    f"The nearest feasible start is {show(nearest)}."
                )
        return cls(point, law)

    def draw(self, rng: np.random.Generator, paths: int) -> Array:
        """Starts (paths, dim), not yet projected."""
        shape = (paths, self.point.size)
        return self.point + (self.law.sample(rng, shape) if self.law else np.zeros(shape))

    def shifted(self, by: float) -> Self:
        return replace(self, point=self.point + by)
