"""`seqdec.minimize`, untuned, on a noisy bowl in 10 dimensions and in several units.

    python benchmarks/minimize_quadratic.py [--runs 100]

f is ½Σhᵢ(xᵢ − 1)² plus unit normal noise, with h geometric from 1 to 10. The start is U(−3, 3), the
box ±5 and the budget 1,000. noisyopt's SPSA is run too, if it is installed.
"""

import argparse
import importlib.util
import time

import numpy as np
from scipy import stats

import seqdec

CURVATURES = np.geomspace(1, 10, 10)
UNITS = [(1, 1), (1e4, 1e3), (1e4, 1e-3), (1e-4, 1e3), (1e-4, 1e-3)]


def own(fun, x0, bounds, seed):
    return seqdec.minimize(fun, x0, bounds=bounds, budget=1000, seed=seed).x


def noisyopt_spsa(fun, x0, bounds, seed):
    import noisyopt

    np.random.seed(seed)  # noqa: NPY002 (noisyopt draws from the global generator)
    return noisyopt.minimizeSPSA(fun, x0, bounds=bounds, niter=500, paired=False).x


def regret(solver, seed, f_unit, x_unit):
    rng = np.random.default_rng(seed)

    def mean(x):
        return (x / x_unit - 1) ** 2 @ CURVATURES / 2

    x0, bounds = rng.uniform(-3, 3, 10) * x_unit, [(-5 * x_unit, 5 * x_unit)] * 10
    return mean(solver(lambda x: f_unit * (mean(x) + rng.normal()), x0, bounds, seed))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=100)
    runs = parser.parse_args().runs
    solvers = {"minimize": own}
    if importlib.util.find_spec("noisyopt"):
        solvers["noisyopt"] = noisyopt_spsa

    print("Mean regret ± its standard error, in the first row's units.\n")
    print("| f × | x × |", " | ".join(solvers), "|\n|--:|--:|" + "--:|" * len(solvers))
    seconds = dict.fromkeys(solvers, 0.0)
    for units in UNITS:
        cells = []
        for name, solver in solvers.items():
            start = time.process_time()
            regrets = [regret(solver, seed, *units) for seed in range(runs)]
            seconds[name] += time.process_time() - start
            cells.append(f"{np.mean(regrets):.3g} ± {stats.sem(regrets):.2g}")
        print(f"| {units[0]:g} | {units[1]:g} |", " | ".join(cells), "|", flush=True)
    for name, total in seconds.items():
        print(f"{name}: {1000 * total / runs / len(UNITS):.0f} ms of CPU a run")


if __name__ == "__main__":
    main()
