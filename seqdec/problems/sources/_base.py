"""What a source of W is, and the plainest one: independent draws from a distribution."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from seqdec._checks import Array, InputError, Integers, show
from seqdec._parts import Part
from seqdec.problems.sources._law import Law, is_distribution


@dataclass(frozen=True, eq=False)
class Source(Part, role="source"):
    """Exogenous information: a sequence of draws W¹, W², … for each sample path.

    A source keeps no state. What sets one path apart from another is its row of *parameters*,
    drawn once as part of S⁰, and draws are laid out (draw, path, entry).
    """

    @property
    def width(self) -> int:
        """The number of entries in one draw."""
        raise NotImplementedError

    @property
    def _is_vector(self) -> bool:
        """Whether a user's function receives a draw as an array, not as a number."""
        return self.width > 1

    @property
    def _recorded(self) -> tuple[int, int] | None:
        """The number of paths and of draws on each, for a source that has only so many."""
        return None

    @property
    def _transient(self) -> bool:
        """Whether the distribution of a draw depends on the iteration."""
        return False

    def _parameters(self, rng: np.random.Generator, paths: range) -> Array:
        """The hidden parameters of these paths, (paths, any number)."""
        return np.empty((len(paths), 0))

    def _draw(
        self, rng: np.random.Generator, parameters: Array, draws: range, steps: Integers
    ) -> Array:
        """The training draws with these indices, which are used at these iterations."""
        raise NotImplementedError

    def _draw_testing(
        self, rng: np.random.Generator, parameters: Array, draws: range, steps: Integers
    ) -> Array:
        """The testing draws Ŵ; from the same distribution unless a source says otherwise."""
        return self._draw(rng, parameters, draws, steps)

    def _law(self, parameters: Array, step: int) -> Law | None:
        """The distribution of each entry of W on each path at an iteration, if it is known."""
        return None

    def _halves(self) -> "tuple[Source, Source]":
        """A source to tune on and one to test on. Only a record needs dividing."""
        return self, self


@dataclass(frozen=True, eq=False)
class Independent(Source):
    """Independent draws from one distribution. Users pass the distribution itself."""

    name = "_independent"
    law: Law

    @property
    def width(self) -> int:
        return self.law.width

    @property
    def _is_vector(self) -> bool:
        return bool(self.law.shape)

    def _draw(
        self, rng: np.random.Generator, parameters: Array, draws: range, steps: Integers
    ) -> Array:
        return self.law.sample(rng, (len(draws), len(parameters), self.width))

    def _law(self, parameters: Array, step: int) -> Law | None:
        return self._marginals

    @functools.cached_property
    def _marginals(self) -> Law | None:
        return self.law.marginals()


@dataclass(frozen=True, eq=False)
class Rescaled(Source):
    """Another source's draws, times a positive factor."""

    name = "_rescaled"
    base: Source
    factor: float

    @property
    def width(self) -> int:
        return self.base.width

    @property
    def _is_vector(self) -> bool:
        return self.base._is_vector

    @property
    def _recorded(self) -> tuple[int, int] | None:
        return self.base._recorded

    @property
    def _transient(self) -> bool:
        return self.base._transient

    def _parameters(self, rng: np.random.Generator, paths: range) -> Array:
        return self.base._parameters(rng, paths)

    def _draw(
        self, rng: np.random.Generator, parameters: Array, draws: range, steps: Integers
    ) -> Array:
        return self.factor * self.base._draw(rng, parameters, draws, steps)

    def _draw_testing(
        self, rng: np.random.Generator, parameters: Array, draws: range, steps: Integers
    ) -> Array:
        return self.factor * self.base._draw_testing(rng, parameters, draws, steps)

    def _law(self, parameters: Array, step: int) -> Law | None:
        law = self.base._law(parameters, step)
        return law and law.transformed(factor=self.factor)

    def _halves(self) -> tuple[Source, Source]:
        tuning, test = self.base._halves()
        return Rescaled(tuning, self.factor), Rescaled(test, self.factor)


def as_source(name: str, value: Any) -> Source:
    """The source that the argument called `name` stands for."""
    if isinstance(value, Source):
        return value
    if is_distribution(value):
        return Independent(Law.checked(name, value))
    raise InputError(
        f"{name} must be a scipy.stats distribution with its parameters, such as "
        f"stats.uniform(0, 10), or a source such as Uncertain or Replay, got {show(value)}."
    )
