"""The randomness of a search: S⁰, training draws W, testing draws Ŵ, and its own."""

import enum
import threading
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqdec._checks import Array, InputError
from seqdec.engine import BLOCK, aligned
from seqdec.model._schedule import Schedule
from seqdec.model._setup import Setup

ALLOWANCE = 256 * 2**20
"""The bytes of draws that are kept for reuse. Any others are drawn again when needed."""

_CHUNK = 2**15  # numbers drawn at a time; changing it changes every seeded result


class Purpose(enum.IntEnum):
    """One seed gives unrelated paths for each purpose."""

    TEST = 0
    TUNING = 1
    PILOT = 2
    CHECK = 3


class _Stream(enum.IntEnum):
    START = 0
    PARAMETERS = 1
    TRAINING = 2
    TESTING = 3
    OWN = 4


class Origin(NamedTuple):
    """S⁰, a row for each path."""

    x: Array
    parameters: Array
    keys: NDArray[np.uint64]


class Paths:
    """Sample paths 0, 1, 2, … of one seed.

    Every chunk of draws has a generator of its own, seeded by its place. So a path is the same
    whichever other paths are run, in whatever order, on whichever thread or machine. A range of
    paths that is asked for must lie within one block.
    """

    def __init__(
        self, setup: Setup, seed: int, purpose: Purpose = Purpose.TEST, allowance: int = ALLOWANCE
    ) -> None:
        self._source, self._start = setup.problem.source, setup.start
        self._seed, self._purpose, self._allowance = seed, purpose, allowance
        self.forget()

    def forget(self) -> None:
        """Free the draws that have been kept."""
        self._kept: dict[Hashable, Array] = {}
        self._origins: dict[int, Origin] = {}
        self._room = self._allowance
        self._lock = threading.Lock()

    def origin(self, paths: range) -> Origin:
        block = paths.start // BLOCK
        origin = self._origins.get(block)
        if origin is None:
            whole = range(block * BLOCK, (block + 1) * BLOCK)
            origin = Origin(
                self._start.draw(self._rng(_Stream.START, block), BLOCK),
                self._source._parameters(self._rng(_Stream.PARAMETERS, block), whole),
                self._rng(_Stream.OWN, block).integers(2**64, size=BLOCK, dtype=np.uint64),
            )
            if self._reserve(sum(each.nbytes for each in origin)):
                self._origins[block] = origin
        lanes = _lanes(paths)
        return Origin(origin.x[lanes], origin.parameters[lanes], origin.keys[lanes])

    def training(self, paths: range, draws: range, schedule: Schedule) -> Array:
        """These draws of W, (draw, entry, path)."""
        total = schedule.draws(schedule.steps)
        timing = schedule.key if self._source._transient else None
        return self._draws(_Stream.TRAINING, paths, draws, total, timing, schedule.steps_of)

    def testing(self, paths: range, draws: range, total: int, step: int) -> Array:
        """These of the `total` draws of Ŵ, from the distribution at iteration `step`."""
        timing = step if self._source._transient else None
        return self._draws(
            _Stream.TESTING, paths, draws, total, timing, lambda these: np.full(len(these), step)
        )

    def _draws(
        self,
        stream: _Stream,
        paths: range,
        draws: range,
        total: int,
        timing: Hashable,
        steps_of: Callable[[range], Any],
    ) -> Array:
        # Paths that are run one by one share the draws of their block.
        block = paths.start // BLOCK
        together = range(block * BLOCK, (block + 1) * BLOCK) if len(paths) == 1 else paths
        key = (stream, together, timing)
        kept = self._kept.get(key)
        if kept is None or len(kept) < draws.stop:
            growth = total - (0 if kept is None else len(kept))
            if not self._reserve(8 * growth * self._source.width * len(together)):
                return self._draw(stream, paths, draws, steps_of)
            kept = self._kept[key] = self._draw(stream, together, range(total), steps_of)
        lanes = slice(paths.start - together.start, paths.stop - together.start)
        return np.ascontiguousarray(kept[draws.start : draws.stop, :, lanes])

    def _draw(
        self, stream: _Stream, paths: range, draws: range, steps_of: Callable[[range], Any]
    ) -> Array:
        source, block = self._source, paths.start // BLOCK
        draw = source._draw if stream is _Stream.TRAINING else source._draw_testing
        parameters = self.origin(range(block * BLOCK, (block + 1) * BLOCK)).parameters
        size = max(1, _CHUNK // (BLOCK * source.width))
        out = aligned(len(draws), source.width, len(paths))
        for chunk in range(draws.start // size, (draws.stop - 1) // size + 1):
            whole = range(chunk * size, (chunk + 1) * size)
            drawn = draw(self._rng(stream, block, chunk), parameters, whole, steps_of(whole))
            low, high = max(whole.start, draws.start), min(whole.stop, draws.stop)
            wanted = drawn[low - whole.start : high - whole.start, _lanes(paths)]
            out[low - draws.start : high - draws.start] = wanted.swapaxes(1, 2)
        if not np.isfinite(out).all():
            raise InputError(
                "The source of W drew a value that is not finite. Check its parameters."
            )
        return out

    def _rng(self, stream: _Stream, block: int, chunk: int = 0) -> np.random.Generator:
        place = (int(self._purpose), int(stream), block, chunk)
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=place))

    def _reserve(self, size: int) -> bool:
        with self._lock:
            fits = size <= self._room
            self._room -= size * fits
        return fits

    def __getstate__(self) -> dict[str, Any]:
        kept = ("_kept", "_origins", "_room", "_lock")
        return {k: v for k, v in vars(self).items() if k not in kept}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.forget()


def _lanes(paths: range) -> slice:
    return slice(paths.start % BLOCK, paths.start % BLOCK + len(paths))
