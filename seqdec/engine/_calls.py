"""Kernels bound to their arguments, and loops over them."""

import ctypes
import functools
import inspect
import threading
from collections.abc import Callable, Hashable, Iterable
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from seqdec._checks import Integers
from seqdec._parts import is_built_in
from seqdec.engine._arguments import Attributes, Counter, Feed, Packed, resolve

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Compiled code takes the address of its arguments, and returns 1 unless it raised.
# ctypes releases the GIL for the length of the call.
_Entry = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
_compiling = threading.Lock()


class Step(Protocol):
    """A piece of work with everything that it needs bound to it."""

    native: tuple[int, int] | None
    """The addresses of its machine code and of its arguments; `None` if it runs in Python."""

    def __call__(self) -> None: ...


class Native:
    """A step that is machine code once `_compile` has been called."""

    native: tuple[int, int] | None = None

    def _compile(self, packed: Packed, compiler: str, *what: Hashable) -> None:
        self.packed = packed
        with _compiling:
            _, code, self._entry = _compiled(compiler, *what)
        self.native = (code, packed.address)

    def __call__(self) -> None:
        if self.native is None:
            self._interpret()
        elif not self._entry(self.native[1]):
            raise RuntimeError(_RAISED)

    def _interpret(self) -> None:
        raise NotImplementedError


class Call(Native):
    """A kernel bound to its arguments: numbers, C-contiguous arrays, counters and feeds.

    A method's `self` holds the numeric and array attributes that the method names, and nothing
    else, so a compiled method calls module-level functions, not other methods. seqdec's own
    kernels are compiled and other code is not, unless `compiled` says otherwise.
    """

    def __init__(
        self, kernel: Callable[..., Any], *arguments: Any, compiled: bool | None = None
    ) -> None:
        if inspect.ismethod(kernel):
            arguments = (Attributes(kernel.__self__, kernel.__func__), *arguments)
            kernel = kernel.__func__
        self.kernel, self.arguments = kernel, arguments
        if is_built_in(kernel) if compiled is None else compiled:
            packed = Packed(arguments)
            self._compile(packed, "compile_kernel", kernel, packed.layout)

    def adopt(self, owner: object) -> bool:
        """Take the numbers of another `self` of the same class, and say whether that was possible.

        Loops that hold this call then need not be built again.
        """
        old, *others = self.arguments
        if not (self.native and isinstance(old, Attributes) and type(owner) is type(old.owner)):
            return False
        new = Attributes(owner, old.method)
        if adopted := self.packed.overwrite(new):
            self.arguments = (new, *others)
        return adopted

    def _interpret(self) -> None:
        with np.errstate(all="ignore"):  # as in compiled code: divergence is reported later
            self.kernel(*map(resolve, self.arguments))


class Loop(Native):
    """Steps run in order, `times` times over. It is compiled if they all are."""

    def __init__(self, steps: Iterable[Step], times: int | Counter = 1) -> None:
        self.steps = list(steps)
        self.times = times if isinstance(times, Counter) else Counter(times)
        if all(step.native for step in self.steps):
            table = np.array([step.native for step in self.steps], dtype=np.int64)
            packed = Packed((table.reshape(-1, 2), self.times))
            self._compile(packed, "compile_loop", packed.layout)

    def _interpret(self) -> None:
        for _ in range(self.times.current()):
            for step in self.steps:
                step()


def allocating(kernel: Kernel) -> Kernel:
    """Mark a kernel that creates arrays, or calls a user's function that may.

    Other kernels are compiled without reference counting, which would stop them vectorising.
    """
    kernel.allocates = True  # type: ignore[attr-defined]
    return kernel


def is_jitted(function: object) -> bool:
    """Whether numba compiles this function of a user's, told without importing numba."""
    return type(function).__module__.startswith("numba.") and hasattr(function, "py_func")


@functools.cache
def names_in(kernel: Callable[..., Any]) -> frozenset[str]:
    """The attributes and globals that a built-in kernel, or any function that it calls, names."""
    from seqdec.engine import _compiler

    reached = _compiler._reached(kernel, set())
    return frozenset(name for each in reached for name in each.__code__.co_names)


def advance(feed: Feed) -> Call:
    """The call that moves a feed to its next row."""
    return Call(_advance, feed.cursor)


def increment(counter: Counter) -> Call:
    """The call that adds one to a counter."""
    return Call(_increment, counter.cell)


def copy(source: NDArray[Any], target: NDArray[Any]) -> Call:
    """The call that copies an array of 64-bit entries."""
    return Call(_copy, *(each.reshape(-1).view(np.int64) for each in (source, target)))


def _copy(source: Integers, target: Integers) -> None:
    for i in range(target.size):
        target[i] = source[i]


def _advance(cursor: Integers) -> None:
    cursor[0] += cursor[1]


def _increment(cell: Integers) -> None:
    cell[0] += 1


@functools.cache
def _compiled(compiler: str, *what: Hashable) -> tuple[object, int, Callable[[int], int]]:
    from seqdec.engine import _compiler  # numba takes a third of a second to import

    code = getattr(_compiler, compiler)(*what)
    return code, code.address, _Entry(code.address)


_RAISED = (
    "A numba function raised the exception printed above. "
    "Run it without numba's decorator for a full traceback."
)
