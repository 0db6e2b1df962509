"""A stochastic-gradient search as a sequential decision problem (Powell 5.6). Internal.

`Setup` says what is searched, `Paths` holds its randomness, and `Search` is figure 5.6 itself.
The environments and the simulator are two ways of driving the same `Search`.
"""

from seqdec.model._algorithm import Algorithm
from seqdec.model._observer import Observer, step_sizes
from seqdec.model._paths import Paths, Purpose
from seqdec.model._search import Search
from seqdec.model._setup import Setup

__all__ = ["Algorithm", "Observer", "Paths", "Purpose", "Search", "Setup", "step_sizes"]
