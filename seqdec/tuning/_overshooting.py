"""A final reward does not see the way to the answer, so a winner may take a wild one."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from seqdec.model import Purpose, Setup
from seqdec.simulation import Simulation
from seqdec.simulation._trace import watched

_TOO_FAR = 100  # typical distances


def overshooting(setup: Setup, winner: Any, paths: int, seed: int) -> Iterator[str]:
    simulation = Simulation(setup, min(paths, 4), seed, Purpose.CHECK)
    x = watched(simulation, winner, points=min(200, 10**6 // setup.problem.dim)).x
    with np.errstate(all="ignore"):
        furthest, net = np.abs(x - x[0]).max(), np.abs(x[-1] - x[0]).max()
    if furthest > _TOO_FAR * max(setup.length, net):
        yield (
            f"{winner.name} overshoots: x goes {furthest:.2g} from its start before it comes back. "
            "If the points on the way matter, bound x or tune for the cumulative reward."
        )
