"""Sources that a problem builds out of its arguments' sources."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seqdec._checks import Array, InputError, Integers, number
from seqdec.problems.sources._base import Source
from seqdec.problems.sources._law import Law, is_distribution


@dataclass(frozen=True, eq=False)
class Held(Source):
    """A number that stays the same along a path: a given one, or one drawn from a prior."""

    name = "_held"
    prior: Law | float

    @classmethod
    def checked(cls, name: str, value: Any) -> "Held":
        if not is_distribution(value):
            return cls(number(f"{name}, if not a distribution,", value))
        law = Law.checked(name, value)
        if law.width != 1:
            raise InputError(f"{name} must draw one number, but draws {law.width}.")
        return cls(law)

    @property
    def width(self) -> int:
        return 1

    def _parameters(self, rng: np.random.Generator, paths: range) -> Array:
        prior, shape = self.prior, (len(paths), 1)
        return prior.sample(rng, shape) if isinstance(prior, Law) else np.full(shape, prior)

    def _draw(
        self, rng: np.random.Generator, parameters: Array, draws: range, steps: Integers
    ) -> Array:
        return np.broadcast_to(parameters, (len(draws), *parameters.shape))

    def _mean(self, parameters: Array, step: int) -> Array:
        return parameters


@dataclass(frozen=True, eq=False)
class Joined(Source):
    """The draws of independent sources, side by side. Recorded ones are played in step."""

    name = "_joined"
    parts: tuple[Source, ...]

    def __post_init__(self) -> None:
        shapes = {part._recorded for part in self.parts if part._recorded}
        if len(shapes) > 1:
            raise InputError(
                f"The Replays of one problem must have the same shape, got {sorted(shapes)}."
            )

    @property
    def width(self) -> int:
        return sum(part.width for part in self.parts)

    @property
    def _recorded(self) -> tuple[int, int] | None:
        return next((part._recorded for part in self.parts if part._recorded), None)

    @property
    def _transient(self) -> bool:
        return any(part._transient for part in self.parts)

    def _parameters(self, rng: np.random.Generator, paths: range) -> Array:
        return np.hstack([part._parameters(rng, paths) for part in self.parts])

    def _draw(
        self, rng: np.random.Generator, parameters: Array, draws: range, steps: Integers
    ) -> Array:
        drawn = [part._draw(rng, own, draws, steps) for part, own in self.split(parameters)]
        length = min(map(len, drawn))  # a record may end early
        return np.concatenate([each[:length] for each in drawn], axis=2)

    def _draw_testing(
        self, rng: np.random.Generator, parameters: Array, draws: range, steps: Integers
    ) -> Array:
        # Records all pick the same places, or values that were seen together would be parted.
        seed, drawn = rng.integers(2**63), []
        for part, own in self.split(parameters):
            picker = np.random.default_rng(seed) if part._recorded else rng
            drawn.append(part._draw_testing(picker, own, draws, steps))
        return np.concatenate(drawn, axis=2)

    def _mean(self, parameters: Array, step: int) -> Array | None:
        means = [part._mean(own, step) for part, own in self.split(parameters)]
        known = [mean for mean in means if mean is not None]
        return np.hstack(known) if len(known) == len(means) else None

    def _halves(self) -> tuple[Source, Source]:
        tuning, test = zip(*(part._halves() for part in self.parts), strict=True)
        return replace(self, parts=tuning), replace(self, parts=test)

    def split(self, parameters: Array) -> list[tuple[Source, Array]]:
        """Each part with its own parameters."""
        return list(zip(self.parts, np.hsplit(parameters, self._ends[:-1]), strict=True))

    @functools.cached_property
    def _ends(self) -> list[int]:
        rng = np.random.default_rng(0)
        return list(np.cumsum([part._parameters(rng, range(1)).size for part in self.parts]))


@dataclass(frozen=True, eq=False)
class Repeated(Source):
    """Several draws of a source of single numbers, as one vector. It is not for a record."""

    name = "_repeated"
    base: Source
    times: int

    @property
    def width(self) -> int:
        return self.times

    @property
    def _transient(self) -> bool:
        return self.base._transient

    def _parameters(self, rng: np.random.Generator, paths: range) -> Array:
        return self.base._parameters(rng, paths)

    def _draw(
        self, rng: np.random.Generator, parameters: Array, draws: range, steps: Integers
    ) -> Array:
        singly = range(draws.start * self.times, draws.stop * self.times)
        drawn = self.base._draw(rng, parameters, singly, np.repeat(steps, self.times))
        return drawn.reshape(len(draws), self.times, len(parameters)).swapaxes(1, 2)
