"""Simulates the guarantees: the gap's variance ratios and coverage, and the violation rate.

Run: python benchmarks/programs_statistics.py [--runs N] [--programs N]
"""

import argparse

import cvxpy as cp
import numpy as np
from scipy import stats

from seqdec import programs
from seqdec.problems import Newsvendor

NEWSVENDOR = Newsvendor(price=15, cost=5, demand=stats.uniform(0, 10))
CANDIDATE, TRUE_GAP = 8.7749, 3.3335


def coverage(gaps: list[programs.Gap]) -> str:
    share = np.mean([gap.high >= TRUE_GAP for gap in gaps])
    return f"{share:.3f} ± {1.96 * np.sqrt(share * (1 - share) / len(gaps)):.3f}"


def overlap(runs: int) -> None:
    print("| Shift | Mean Ḡ | Mean V | Variance of V | In theory | Coverage |")
    resamples, plain = np.random.default_rng(0).integers(runs, size=(300, runs)), None
    for shift in (60, 30, 20, 1):
        gaps = [programs.gap(NEWSVENDOR, CANDIDATE, 1800, 60, shift, seed=s) for s in range(runs)]
        variances = np.array([gap.stderr**2 for gap in gaps])
        plain = variances if plain is None else plain
        error = (variances[resamples].var(axis=1) / plain[resamples].var(axis=1)).std()
        print(
            f"| {shift} | {np.mean([gap.mean for gap in gaps]):.2f} | {variances.mean():.3f} | "
            f"{variances.var() / plain.var():.3f} ± {1.96 * error:.3f} | "
            f"{(2 + (shift / 60) ** 2) / 3:.3f} | {coverage(gaps)} |"
        )


def procedures(runs: int) -> None:
    print("\n| Procedure | Coverage |")
    for name, options in {
        "30 batches of 50": {"samples": 1500, "batch": 50, "shift": 50},
        "single, 50 draws": {"samples": 50, "method": "single"},
        "averaged, 50 draws": {"samples": 50, "method": "averaged"},
    }.items():
        gaps = [programs.gap(NEWSVENDOR, CANDIDATE, seed=s, **options) for s in range(runs)]
        print(f"| {name} | {coverage(gaps)} |")


def violations(count: int) -> None:
    """Love's robust least squares: a parabola through three points whose abscissae are ±0.2."""
    x, worst, y = cp.Variable(3), cp.Variable(), np.array([1, -0.5, 2])
    abscissae = stats.uniform(np.array([1, 2, 4]) - 0.2, 0.4)

    def is_missed(a: np.ndarray) -> np.ndarray:
        return np.linalg.norm(np.polyval(x.value, a) - y, axis=1) > worst.value

    print("\n| N | Mean violation | n / (N + 1) | Share above 0.1 |")
    for samples in (19, programs.scenario_size(4, 0.1, 0.1, "exact")):
        rates = np.empty(count)
        for seed in range(count):
            solution = programs.scenario_program(
                cp.Minimize(worst),
                lambda a: cp.norm(np.vander(a, 3) @ x - y) <= worst,
                abscissae,
                samples=samples,
                seed=seed,
            )
            rates[seed] = solution.violation(20_000, seed=seed, violated=is_missed).rate
        print(
            f"| {samples} | {rates.mean():.4f} ± {1.96 * stats.sem(rates):.4f} | "
            f"{solution.dim / (samples + 1):.4f} | {(rates > 0.1).mean():.2f} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5000, help="intervals for each row")
    parser.add_argument("--programs", type=int, default=100, help="scenario programs for each row")
    options = parser.parse_args()
    overlap(options.runs)
    procedures(options.runs)
    violations(options.programs)


if __name__ == "__main__":
    main()
