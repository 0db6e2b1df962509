"""Hands a NumPy generator to compiled code, which can take only numbers and arrays from Python."""

import ctypes
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from seqdec._checks import Integers

_FUNCTIONS = ("next_uint64", "next_uint32", "next_double")
_FIELDS = ("state_address", "state", "bit_generator", *(f"fnptr_{name}" for name in _FUNCTIONS))


def addresses(rng: np.random.Generator) -> Integers:
    """Where the generator and its `_FIELDS` are. They hold for as long as `rng` lives."""
    c = rng.bit_generator.ctypes
    pointers = (c.state, c.state, c.bit_generator, *(getattr(c, name) for name in _FUNCTIONS))
    found = [ctypes.cast(pointer, ctypes.c_void_p).value for pointer in pointers]
    return np.array([id(rng), id(rng.bit_generator), *found], dtype=np.int64)


def _generator_at(typing_context: Any, table: Any) -> Any:
    """In compiled code, the generator with these `addresses`, as numba would have unboxed it."""
    kind = types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(table)(context, builder, arguments[0]).data
        words = [builder.load(cgutils.gep(builder, data, i)) for i in range(2 + len(_FIELDS))]
        generator = context.make_helper(builder, kind)
        bits = context.make_helper(builder, types.NumPyRandomBitGeneratorType("bit_generator"))
        generator.parent, bits.parent = (builder.inttoptr(w, bits.parent.type) for w in words[:2])
        for field, word in zip(_FIELDS, words[2:], strict=True):
            setattr(bits, field, word)
        generator.bit_generator = bits._getvalue()
        return generator._getvalue()

    return kind(table), generate


generator_at = intrinsic(_generator_at)
