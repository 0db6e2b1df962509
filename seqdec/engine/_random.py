"""An algorithm's own random numbers, made inside a kernel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def random_bits(keys: NDArray[np.uint64], path: int) -> Any:
    """64 random bits from a path's own generator, SplitMix64 (Steele, Lea and Flood, 2014)."""
    keys[path] += np.uint64(0x9E3779B97F4A7C15)
    bits = keys[path]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
