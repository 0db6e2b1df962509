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

    def _mean(self, parameters: Array, step: int) -> Array | None:
        """E W on each path at an iteration, (paths, width), if it is known and finite."""
        law = self._law(parameters, step)
        if law is None or not np.isfinite(mean := law.mean()).all():
            return None
        return np.broadcast_to(mean, (len(parameters), self.width))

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


def as_source(name: str, value: Any) -> Source:
    """The source that the argument called `name` stands for."""
    if isinstance(value, Source):
        return value
    if is_distribution(value):
        return Independent(Law.checked(name, value))
    if hasattr(value, "freeze") and hasattr(value, "name"):
        raise InputError(
            f"{name} is the family stats.{value.name}, without its parameters. "
            f"Call it, as in stats.{value.name}(…)."
        )
    raise InputError(
        f"{name} must be a scipy.stats distribution with its parameters, such as "
        f"stats.uniform(0, 10), or a source such as Empirical or Replay, got {show(value)}."
    )


def as_single_source(name: str, value: Any) -> Source:
    """The same, for an argument that must draw one number at a time."""
    source = as_source(name, value)
    if source.width != 1:
        raise InputError(f"{name} must draw one number at a time, but draws {source.width}.")
    return source
