"""What seqdec adds to each call of your function: CPU time on one thread, for a trivial F.

python benchmarks/own_function.py
"""

import time

import numba

import seqdec
from seqdec.policies import OneOverN
from seqdec.problems import Custom, Problem, Simulator

PATHS = 512


def value(x, w):
    return (x[0] - 1) ** 2 + x[1] ** 2 + w


def simulate(x, rng):
    return (x[0] - 1) ** 2 + x[1] ** 2 + rng.normal()


def nanoseconds(problem: Problem, steps: int) -> float:
    """For one call. A step of SPSA makes two, and a third for the cumulative score."""
    env = seqdec.StochasticGradientEnv(problem, budget=steps, test_draws=1)
    times = []
    for _ in range(4):  # the first compiles
        start = time.process_time()
        seqdec.evaluate(env, OneOverN(0.1), paths=PATHS, threads=1)
        times.append(time.process_time() - start)
    return 1e9 * min(times) / (PATHS * (3 * steps + 1))


if __name__ == "__main__":
    for kind, function in ((Custom, value), (Simulator, simulate)):
        plain = nanoseconds(kind(function, dim=2), 50)
        compiled = nanoseconds(kind(numba.njit(function), dim=2), 5000)
        print(f"{kind.__name__}: Python {plain:,.0f} ns, numba {compiled:,.0f} ns")
