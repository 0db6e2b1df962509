"""Problems made of a user's own functions."""

import contextlib
import functools
import inspect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from seqdec._checks import Array, InputError, choice, integer, show
from seqdec.engine import Call, Feed, Step, is_jitted
from seqdec.problems._base import Problem, Sense
from seqdec.problems.feasible import as_feasible_set
from seqdec.problems.sources import as_source


@dataclass(frozen=True, eq=False)
class Custom(Problem):
    """Your own F: `value(x, w)` returns a number, and `gradient(x, w)` a vector like x.

    x is an array of length `dim`. w is one draw of `noise` (standard normal unless given): a
    number, or an array if the distribution draws vectors. Without `gradient`, a search estimates
    it from values. Newton's direction also needs `hessian(x, w)`, a square matrix. Functions
    under `numba.njit` run at compiled speed.

    >>> problem = Custom(lambda x, w: (x[0] - w) ** 2, bounds=[(-1, 1)])
    """

    name = "_custom"
    value: Callable[..., Any]
    gradient: Callable[..., Any] | None = None
    noise: Any = None
    dim: int = None  # type: ignore[assignment]
    bounds: Any = None
    sense: Sense = "min"
    hessian: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        from scipy import stats

        check_function("value", self.value, "value(x, w)")
        for name in ("gradient", "hessian"):
            if getattr(self, name) is not None:
                check_function(name, getattr(self, name), f"{name}(x, w)")
        source = as_source("noise", stats.norm() if self.noise is None else self.noise)
        self._define(*declared(self.sense, self.dim, self.bounds, source))

    @property
    def has_gradient(self) -> bool:
        return self.gradient is not None

    @property
    def has_hessian(self) -> bool:
        return self.hessian is not None

    def _bind_values(self, x: Array, w: Array | Feed, out: Array) -> Step:
        return bind("value", self.value, self.source._is_vector, x, w, out)

    def _bind_gradients(self, x: Array, w: Array | Feed, out: Array) -> Step:
        assert self.gradient is not None
        return bind("gradient", self.gradient, self.source._is_vector, x, w, out)

    def _bind_hessians(self, x: Array, w: Array | Feed, out: Array) -> Step:
        assert self.hessian is not None
        return bind("hessian", self.hessian, self.source._is_vector, x, w, out)


def check_function(name: str, function: object, call: str) -> None:
    if not callable(function):
        raise InputError(f"{name} must be a function, {call}, got {show(function)}.")
    try:
        signature = inspect.signature(function, follow_wrapped=is_jitted(function))
    except (TypeError, ValueError):
        return  # a function written in C may not say what it takes
    try:
        signature.bind(None, None)
    except TypeError:
        raise InputError(
            f"{name} is called as {call}, but this function takes {signature}. "
            "Give it those two arguments."
        ) from None


@contextlib.contextmanager
def compiling(name: str) -> Iterator[None]:
    """Put what to do before numba's own account of why a user's function does not compile."""
    from numba.core.errors import NumbaError

    try:
        yield
    except NumbaError as error:
        raise InputError(
            f"numba cannot compile {name}. Remove its decorator, or keep to what numba supports "
            f"and return a value as a number, not as an array of one. numba says: {error}"
        ) from error


def declared(sense: Any, dim: Any, bounds: Any, source: Any) -> tuple[Any, ...]:
    """The arguments of `_define`. Without `dim`, x is as long as its bounds say, or a number."""
    feasible = as_feasible_set(bounds)
    if dim is None:
        dim = feasible._dimension() or 1
    dim = integer("dim", dim, at_least=1)
    return choice("sense", sense, ("min", "max")), dim, source, feasible


def bind(name: str, function: Any, vector: bool, x: Array, w: Array | Feed, out: Array) -> Step:
    """The step that calls `function(x, w)` on each path."""
    if is_jitted(function):
        kernel = _compiled_kernel(function, vector, out.ndim == 1)
        flat = out if out.ndim == 1 else out.reshape(-1, out.shape[-1])
        with compiling(name):
            return Call(kernel, x, w, flat, compiled=True)

    def on_every_path(x: Array, w: Array, out: Array) -> None:
        for path, finite in enumerate(np.asarray(np.isfinite(x).all(axis=0)).tolist()):
            out[..., path] = np.nan
            if finite:  # a diverged point is never shown to the user's function
                try:
                    result = function(
                        x[:, path].copy(), w[:, path].copy() if vector else w[0, path]
                    )
                except OverflowError:
                    continue
                out[..., path] = _numbers(name, result, out.shape[:-1])

    return Call(on_every_path, x, w, out, compiled=False)


def _numbers(name: str, result: Any, shape: tuple[int, ...]) -> Any:
    if not shape and isinstance(result, float):
        return result
    numbers = np.asarray(result)
    if numbers.dtype.kind in "biuf" and numbers.size == math.prod(shape):
        return numbers.reshape(shape)
    wanted = f"an array of shape {shape}" if shape else "one number"
    raise InputError(f"{name} must return {wanted}, but returned {show(result)}.")


@functools.cache
def _compiled_kernel(function: Any, vector: bool, scalar: bool) -> Callable[..., None]:
    def first(w: Array, path: int) -> Any:
        return w[0, path]

    def column(w: Array, path: int) -> Any:
        return w[:, path].copy()

    draw = column if vector else first

    def values(x: Array, w: Array, out: Array) -> None:
        point = np.empty(x.shape[0])
        for path in range(x.shape[1]):
            out[path] = function(point, draw(w, path)) if take(x, path, point) else np.nan

    def derivatives(x: Array, w: Array, out: Array) -> None:
        point = np.empty(x.shape[0])
        for path in range(x.shape[1]):
            out[:, path] = np.nan
            if take(x, path, point):
                result = np.asarray(function(point, draw(w, path))).ravel()
                if result.size != len(out):
                    raise ValueError("A gradient must be as long as x, and a Hessian as wide too.")
                for i in range(len(out)):
                    out[i, path] = result[i]

    return values if scalar else derivatives


def take(x: Array, path: int, point: Array) -> bool:
    """Copy one path's x into `point`, and say whether it is finite."""
    finite = True
    for i in range(point.size):
        point[i] = x[i, path]
        finite &= np.isfinite(point[i])
    return finite
