"""The problems on which the defaults of `seqdec.minimize` were chosen, and every method on them.

    python benchmarks/minimize_development.py [--runs 10] [--methods spsa,compass] [--common]

A run's score is its gap, (f(x) − f*) / (f(x0) − f*). f is the mean over 4,096 quasi-random draws
that no search sees, and f* is its minimum as scipy finds it. A cell is the mean gap over runs.
"""

import argparse
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special, stats

import seqdec

POSITIVE = (0, None)
WIDTH = 10  # standard normal numbers in a draw
SMALLEST_GAP = 1e-5  # the scoring draws cannot resolve less


@dataclass(frozen=True, eq=False)
class Case:
    cost: Any
    """From x, (…, dim), and draws z, (…, WIDTH), to costs."""
    x0: Any
    near_best: Any
    """Where scipy starts to look for f*."""
    bounds: Any = None
    budget: int = 1000

    def mean(self, x):
        return float(self.cost(np.asarray(x, dtype=float), scoring_draws()).mean())

    @functools.cached_property
    def best(self):
        start = np.full(len(self.x0), self.near_best, dtype=float)
        units = np.where(start == 0, 1, np.abs(start))
        limits = self.limits and [
            [None if end is None else end / unit for end in pair]
            for pair, unit in zip(self.limits, units, strict=True)
        ]
        return optimize.minimize(lambda u: self.mean(u * units), start / units, bounds=limits).fun

    @property
    def limits(self):
        return [self.bounds] * len(self.x0) if isinstance(self.bounds, tuple) else self.bounds

    def gap(self, x):
        return max((self.mean(x) - self.best) / (self.mean(self.x0) - self.best), SMALLEST_GAP)


@functools.cache
def scoring_draws():
    return special.ndtri(stats.qmc.Sobol(WIDTH, rng=1).random(4096) + 2.0**-32)


def exponential(z):
    return -special.log_ndtr(z)


def bowl(dim, condition, centre, noise, turned=False):
    turn = stats.ortho_group.rvs(dim, random_state=dim) if turned else np.eye(dim)
    curvatures = np.geomspace(1, condition, dim)

    def cost(x, z):
        away = (x - centre) @ turn
        return away**2 @ curvatures / 2 + noise * z[..., 0] * (1 + 0.3 * np.sin(x.sum(-1)))

    return cost


def banana(x, z, noise):
    valley = 20 * (x[..., 1:] - x[..., :-1] ** 2) ** 2 + (1 - x[..., :-1]) ** 2
    return valley.sum(-1) + noise * z[..., 0] * (1 + np.abs(x[..., 0]))


def stock(order, demand, margin):
    return (1 - margin) * order - np.minimum(order, demand)


def substitutes(x, z):
    demand = np.linspace(4, 12, 7) * np.exp(0.5 * z[..., :7])
    unmet, spare = np.maximum(demand - x, 0).sum(-1), np.maximum(x - demand, 0).sum(-1)
    return stock(x, demand, 0.4).sum(-1) - np.minimum(0.5 * unmet, spare)


def servers(x, z):
    waits = 1 / np.maximum(x - np.linspace(1, 2, x.shape[-1]), 0.02)
    return (waits * np.exp(0.4 * z[..., : x.shape[-1]]) + 2 * x).sum(-1)


def likelihood(x, z):
    return np.log(x[..., 1]) + np.abs(4 + 1.5 * z[..., 0] - x[..., 0]) / x[..., 1]


def classifier(x, z):
    label = np.sign(z[..., :4] @ [2, -1, 0.5, 0] + 1.5 * z[..., 4])
    return np.logaddexp(0, -label * (z[..., :4] * x).sum(-1))


def prices(x, z):
    buyers = 50 * np.exp(-x / [10, 25, 40] + 0.01 * (x.mean(-1, keepdims=True) - x))
    return -((x - 5) * (buyers + np.sqrt(buyers) * z[..., :3])).sum(-1)


def deliveries(x, z):
    level, lot = x[..., 0] + 0.5 * x[..., 1], x[..., 1]
    demand = 300 + 80 * z[..., 0]
    mismatch = np.maximum(level - demand, 3 * (demand - level))
    return mismatch + 4000 / (lot + 10) + 0.2 * lot + 30 * z[..., 1]


def slowest_job(x, z):
    return (x * np.exp(0.7 * z[..., :9])).max(-1) + (np.linspace(0.2, 1, 9) / x).sum(-1)


def depots(x, z):
    place = 10 * special.ndtr(z[..., :2])
    distances = [np.hypot(*np.moveaxis(x[..., k : k + 2] - place, -1, 0)) for k in (0, 2)]
    return np.minimum(*distances) + 0.5 * z[..., 2]


def thresholds(x, z):
    offers = 100 + 20 * z[..., :3]
    later = np.where(offers[..., 1] > x[..., 1], offers[..., 1], offers[..., 2])
    return -np.where(offers[..., 0] > x[..., 0], offers[..., 0], later)


def heavy(z):
    return z[..., 0] / np.sqrt((z[..., 1:4] ** 2).mean(-1))


def mixed_units(x, z):
    return (((x - [0.002, 30, 7000]) / [0.001, 20, 3000]) ** 2).sum(-1) + z[..., 0]


CASES = {
    "far bowl": Case(bowl(3, 5, [30, -20, 10], 20), [1, 1, 1], 10),
    "near bowl": Case(bowl(4, 5, 101, 0.5), [100, 103, 99, 102], 101),
    "turned bowl": Case(bowl(5, 100, 1, 1, True), [3, -2, 0, 4, -1], 1, (-10, 10)),
    "large turned bowl": Case(bowl(14, 30, 2, 2, True), [0] * 14, 2, None, 5000),
    "60 variables": Case(bowl(60, 4, 1, 0.5), [-1] * 60, 1, (-4, 4), 1200),
    "small budget": Case(bowl(2, 3, [1, 2], 0.5), [4, -2], 1, (-5, 5), 80),
    "on the bounds": Case(bowl(6, 5, [-1, 2, -0.5, 1, 6, 3], 1, True), [5] * 6, 2, (0, 5)),
    "mixed units": Case(mixed_units, [0.005, 80, 2000], [0.002, 30, 7000], POSITIVE),
    "banana": Case(functools.partial(banana, noise=0.1), [-1.2, 1], 1),
    "exact banana": Case(functools.partial(banana, noise=0), [-1, 1, 0, 2], 1, (-3, 3)),
    "kinks": Case(lambda x, z: np.abs(x - 1) @ [1, 2, 3, 4] + heavy(z), [4, -3, 0, 5], 1, (-8, 8)),
    "well": Case(
        lambda x, z: 0.1 * z[..., 0] - np.exp(-((x - 3) ** 2).sum(-1) / 2), [1.5, 4], 3, (0, 10)
    ),
    "idle variables": Case(
        lambda x, z: np.cosh(x[..., 0] - 1) + (x[..., 1] - 4) ** 2 + z[..., 0], [3] * 7, 1, POSITIVE
    ),
    "large order": Case(
        lambda x, z: stock(x[..., 0], 600 * np.exp(0.4 * z[..., 0]), 0.7), [0], 700, POSITIVE
    ),
    "tiny order": Case(
        lambda x, z: stock(x[..., 0], 0.02 * exponential(z[..., 0]), 0.6), [0], 0.02, POSITIVE
    ),
    "steady order": Case(
        lambda x, z: stock(x[..., 0], 100 + 8 * z[..., 0], 0.8), [40], 100, (0, 500), 400
    ),
    "substitutes": Case(substitutes, [2] * 7, 7, POSITIVE),
    "lot size": Case(
        lambda x, z: 50 * exponential(z[..., 0]) / x[..., 0] + x[..., 0], [30], 7, (0.001, None)
    ),
    "one server": Case(servers, [6], 2, POSITIVE, 600),
    "five servers": Case(servers, [6] * 5, 3, POSITIVE, 2000),
    "likelihood": Case(likelihood, [1, 5], [4, 1], (0.05, 12)),
    "classifier": Case(classifier, [0] * 4, 0, None, 3000),
    "prices": Case(prices, [8, 8, 8], 25, POSITIVE),
    "deliveries": Case(deliveries, [700, 500], [280, 130], POSITIVE),
    "slowest job": Case(slowest_job, [5] * 9, 0.5, (0.02, None), 6000),
    "depots": Case(depots, [1, 2, 2, 1], [2.5, 5, 7.5, 5], (0, 10)),
    "thresholds": Case(thresholds, [70, 130], 105, POSITIVE, 2000),
}


def answer(case, method, seed, common):
    def simulate(x, rng):
        return case.cost(x, rng.standard_normal(WIDTH))

    arguments = {"budget": case.budget, "method": method, "seed": seed, "common": common}
    return seqdec.minimize(simulate, case.x0, bounds=case.limits, **arguments).x


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument(
        "--methods",
        default="spsa,kiefer_wolfowitz,response_surface,compass,anderson_ferris,localized_random",
    )
    parser.add_argument("--common", action="store_true", help="use common random numbers")
    options = parser.parse_args()
    methods = options.methods.split(",")
    np.seterr(over="ignore")  # a cost that overflows is a failed evaluation

    def mean_gap(case, method):
        try:
            runs = [answer(case, method, seed, options.common) for seed in range(options.runs)]
        except seqdec.InputError:
            return 1.0  # refused, which leaves the start
        return np.mean([case.gap(x) for x in runs])

    print("| Problem |", " | ".join(methods), "|\n|---|" + "--:|" * len(methods))
    rows = []
    for name, case in CASES.items():
        rows.append([mean_gap(case, method) for method in methods])
        print(f"| {name} |", " | ".join(f"{gap:.2g}" for gap in rows[-1]), "|", flush=True)
    means = stats.gmean(rows)
    print("| Geometric mean |", " | ".join(f"{gap:.2g}" for gap in means), "|")


if __name__ == "__main__":
    main()
