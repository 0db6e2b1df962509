"""Sources that shift and scale the draws of another."""

import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from seqdec._checks import Array, Integers
from seqdec.problems.sources._base import Source, as_source
from seqdec.problems.sources._law import Law

Change = tuple[Array | float, Array | float]
"""A shift and a positive factor, each of which broadcasts against (steps, paths, width)."""


@dataclass(frozen=True, eq=False)
class _Changed(Source):
    """shift + factor · V, where V is drawn from `base`.

    A path's parameters are those of `base`, then a key for each entry of W, from which a subclass
    may derive changes that are random.
    """

    base: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store("base", as_source(f"{type(self).__name__}'s base", self.base))

    def _change(self, keys: Array, steps: Integers) -> Change:
        """The change at each of these iterations, on paths with these keys, (paths, width)."""
        raise NotImplementedError

    @property
    def width(self) -> int:
        return int(self.base.width)

    @property
    def _is_vector(self) -> bool:
        return bool(self.base._is_vector)

    @property
    def _recorded(self) -> tuple[int, int] | None:
        recorded: tuple[int, int] | None = self.base._recorded
        return recorded

    @property
    def _transient(self) -> bool:
        return True

    def _parameters(self, rng: np.random.Generator, paths: range) -> Array:
        inner = self.base._parameters(rng, paths)
        return np.hstack([inner, rng.integers(2**53, size=(len(paths), self.width))])

    def _draw(
        self, rng: np.random.Generator, parameters: Array, draws: range, steps: Integers
    ) -> Array:
        inner, keys = self._split(parameters)
        return self._changed(self.base._draw(rng, inner, draws, steps), keys, steps)

    def _draw_testing(
        self, rng: np.random.Generator, parameters: Array, draws: range, steps: Integers
    ) -> Array:
        inner, keys = self._split(parameters)
        return self._changed(self.base._draw_testing(rng, inner, draws, steps), keys, steps)

    def _law(self, parameters: Array, step: int) -> Law | None:
        inner, keys = self._split(parameters)
        law: Law | None = self.base._law(inner, step)
        change = self._change(keys, np.array([step]))
        shift, factor = (each[0] if isinstance(each, np.ndarray) else each for each in change)
        return law and law.transformed(shift, factor)

    def _halves(self) -> tuple[Source, Source]:
        tuning, test = self.base._halves()
        return self._over(tuning), self._over(test)

    def _over(self, base: Source) -> Self:
        source = copy.copy(self)
        source._store("base", base)
        return source

    def _split(self, parameters: Array) -> tuple[Array, Array]:
        return parameters[:, : -self.width], parameters[:, -self.width :]

    def _changed(self, drawn: Array, keys: Array, steps: Integers) -> Array:
        shift, factor = self._change(keys, steps[: len(drawn)])  # a record may end early
        return shift + factor * drawn


@dataclass(frozen=True, eq=False)
class Rescaled(_Changed):
    """Another source's draws, times a positive factor."""

    name = "_rescaled"
    factor: float

    @property
    def _transient(self) -> bool:
        return bool(self.base._transient)

    def _change(self, keys: Array, steps: Integers) -> Change:
        return 0.0, self.factor
