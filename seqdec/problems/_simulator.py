"""A user's simulator as a problem. Its W is the seed of the generator that it is handed."""

import ctypes
import functools
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqdec._checks import Array
from seqdec.engine import Call, Feed, Step, is_jitted, jit, random_bits
from seqdec.problems._base import Problem, Sense
from seqdec.problems._custom import bind, check_function, compiling, declared, take
from seqdec.problems.sources import Indices

_SEEDS = Indices(2**53)  # as many as a float holds exactly
_compiling = threading.Lock()


@dataclass(frozen=True, eq=False)
class Simulator(Problem):
    """Your own noisy function: `simulate(x, rng)` runs once and returns a number.

    Take every random number from `rng`, a NumPy `Generator`. Runs then repeat, and two runs that
    are compared can share their noise. A function under `numba.njit` runs at compiled speed.

    >>> problem = Simulator(lambda x, rng: x @ x + rng.normal(), dim=2)
    """

    name = "_simulator"
    simulate: Callable[..., Any]
    dim: int = None  # type: ignore[assignment]
    bounds: Any = None
    sense: Sense = "min"

    def __post_init__(self) -> None:
        check_function("simulate", self.simulate, "simulate(x, rng)")
        self._define(*declared(self.sense, self.dim, self.bounds, _SEEDS))

    def _bind_values(self, x: Array, w: Array | Feed, out: Array) -> Step:
        rng = np.random.Generator(np.random.SFC64(0))
        # Writing the state in place is quicker than making a generator.
        state = np.ctypeslib.as_array(_state_of(rng))
        if is_jitted(self.simulate):
            with _compiling:
                loop = _compiled_loop(self.simulate)
                with compiling("simulate"):  # on no paths, so that nothing is simulated yet
                    loop(np.empty((1, 0)), np.empty((1, 0)), np.empty(0), rng, state)
            return Call(lambda *arrays: loop(*arrays, rng, state), x, w, out, compiled=False)

        def run(point: Array, seed: float) -> Any:
            _reseed(state, seed)
            return self.simulate(point, rng)

        return bind("simulate", run, False, x, w, out)


def _state_of(rng: np.random.Generator) -> Any:
    """SFC64's four words, and a fifth that says whether half of a draw is being kept."""
    return (ctypes.c_uint64 * 5).from_address(rng.bit_generator.ctypes.state_address)


def _reseed(state: NDArray[np.uint64], seed: float) -> None:
    """Fill SFC64's three mixed words from a seed, and restart its counter."""
    state[3] = seed
    for word in range(3):
        state[word] = random_bits(state, 3)
    state[3] = 1
    state[4] = 0


@functools.cache
def _compiled_loop(simulate: Any) -> Any:
    import numba

    reseed, take_point = jit(_reseed), jit(take)

    def on_every_path(x: Array, w: Array, out: Array, rng: Any, state: Any) -> None:
        point = np.empty(x.shape[0])
        for path in range(x.shape[1]):
            reseed(state, w[0, path])
            out[path] = simulate(point, rng) if take_point(x, path, point) else np.nan

    return numba.njit(on_every_path, nogil=True)
