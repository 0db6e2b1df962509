"""Turns a kernel into a C function with numba, and keeps it in numba's cache on disk.

numba's own cache misses when one function is handed to another, and goes stale when a function
in another file changes. So every kernel gets an entry point of its own, named by a digest of all
the code that it reaches.
"""

import contextlib
import functools
import hashlib
import inspect
import pickle
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

from seqdec._parts import is_built_in
from seqdec.engine import _intrinsics, _lanes
from seqdec.engine._arguments import Layout
from seqdec.engine._calls import is_jitted
from seqdec.engine._intrinsics import invoke

_INTRINSICS_SOURCE = Path(_intrinsics.__file__).read_bytes()
_LANES_SOURCE = Path(_lanes.__file__).read_bytes()

# Each entry point gets its own values for these two names.
kernel: Any = None
unpack: Any = None


def _kernel_entry(address: int) -> int:
    kernel(*unpack(address))
    return 1


def _fused_entry(address: int) -> int:
    return int(kernel(address))


def _loop_entry(address: int) -> int:
    table, times = unpack(address)
    for _ in range(times):
        for step in range(table.shape[0]):
            if not invoke(table[step, 0], table[step, 1]):
                return 0
    return 1


def compile_kernel(function: Callable[..., Any], layout: Layout) -> Any:
    reached = list(_reached(function, set()))
    digest = _digest(reached, layout)
    cache, counted = _options(reached)
    names = {"kernel": jitted(function, digest, counted), "unpack": _intrinsics.unpacker(layout)}
    entry = _copy(_kernel_entry, f"{function.__name__}_{digest}", names)
    return _as_c_function(entry, cache, counted)


def compile_fused(plan: tuple[Any, ...], arrays: tuple[Any, ...]) -> Any:
    """`plan` has each kernel with its layout and its slots, as `path_by_path` describes them."""
    seen: set[Any] = set()
    reached = [each for function, _, _ in plan for each in _reached(function, seen)]
    digest = _digest(
        reached, (_LANES_SOURCE, arrays, [(f.__qualname__, *rest) for f, *rest in plan])
    )
    cache, counted = _options(reached)
    calls = [
        (jitted(function, f"{digest}_{index}", counted), *details)
        for index, (function, *details) in enumerate(plan)
    ]
    entry = _copy(_fused_entry, f"fused_{digest}", {"kernel": _lanes.path_by_path(calls, arrays)})
    return _as_c_function(entry, cache, counted)


def compile_loop(layout: Layout) -> Any:
    names = {"unpack": _intrinsics.unpacker(layout)}
    entry = _copy(_loop_entry, f"loop_{_digest([], layout)}", names)
    return _as_c_function(entry, cache=True, counted=False)


def _options(reached: list[Any]) -> tuple[bool, bool]:
    """Whether to keep the code on disk, and whether it counts references to arrays."""
    # A user's code can depend on things that no digest sees, so it is compiled in each process.
    cache = all(is_built_in(each) and not is_jitted(each) for each in reached)
    return cache, not cache or any(hasattr(each, "allocates") for each in reached)


def _as_c_function(entry: Callable[[int], int], cache: bool, counted: bool) -> Any:
    compile_ = functools.partial(numba.cfunc, "int64(int64)", error_model="numpy", _nrt=counted)
    try:
        return compile_(cache=cache)(entry)
    except (pickle.UnpicklingError, EOFError):  # a cached file was cut short, as by a power cut
        with contextlib.suppress(OSError):
            FunctionCache(entry).flush()
            return compile_(cache=True)(entry)
    except (RuntimeError, OSError) as error:
        unwritable = isinstance(error, OSError) or "cannot cache" in str(error)
        if not (cache and unwritable):
            raise
    return compile_(cache=False)(entry)


def jitted(function: Any, digest: str, counted: bool) -> Any:
    """A compiled copy of `function` that calls compiled copies of the functions it names."""
    names = {
        name: jitted(value, digest, counted)
        for name, value in _references(function).items()
        if _is_helper(value, function)
    }
    # The digest keeps apart the symbols of kernels that different processes have cached.
    copy = _copy(function, f"{function.__name__}_{digest}", names)
    return numba.njit(
        copy, error_model="numpy", forceinline=True, no_cpython_wrapper=True, _nrt=counted
    )


def _copy(function: Any, name: str, replaced: dict[str, Any]) -> Any:
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    closure = tuple(types.CellType(replaced.get(key, cell.cell_contents)) for key, cell in cells)
    scope = function.__globals__ | replaced
    copy = types.FunctionType(function.__code__, scope, name, function.__defaults__, closure)
    copy.__qualname__ = name
    return copy


def _references(function: Any) -> dict[str, Any]:
    """The global and enclosed values that a function names."""
    code, scope = function.__code__, function.__globals__
    cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
    found = {name: scope[name] for name in code.co_names if name in scope}
    return found | {name: cell.cell_contents for name, cell in cells}


def _is_helper(value: Any, caller: Any) -> bool:
    """Whether `value` is a Python function for us to compile, not one that numba knows."""
    library = str(getattr(value, "__module__", "")).partition(".")[0]
    return inspect.isfunction(value) and value is not caller and library not in ("numpy", "numba")


def _reached(function: Any, seen: set[Any]) -> Iterator[Any]:
    """`function` and every function that it calls, however indirectly."""
    seen.add(function)
    yield function
    if not is_jitted(function):
        for value in _references(function).values():
            if (is_jitted(value) or _is_helper(value, function)) and value not in seen:
                yield from _reached(value, seen)


def _digest(functions: list[Any], layout: Layout) -> str:
    facts: list[Any] = [layout, _INTRINSICS_SOURCE]
    for function in functions:
        if not is_jitted(function):
            facts += [function.__qualname__, function.__defaults__, vars(function)]
            facts += _code_facts(function.__code__)
            facts += [_value_facts(value) for value in _references(function).values()]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _code_facts(code: types.CodeType) -> list[Any]:
    constants = [_code_facts(c) if inspect.iscode(c) else c for c in code.co_consts]
    return [code.co_code, code.co_names, constants]


def _value_facts(value: Any) -> Any:
    """What compiled code freezes of a value: a constant, an array, or a named tuple's fields."""
    if isinstance(value, int | float | tuple):
        return value
    if hasattr(value, "tobytes") and not isinstance(value, type):
        return value.tobytes()
    return getattr(value, "_fields", getattr(value, "__name__", None))
