"""The claims of the literature, shown by simulation."""

import gymnasium
import numpy as np
import pytest
from scipy import stats

from seqdec import StochasticGradientEnv, evaluate, trace, tune
from seqdec.gradients import SPSA
from seqdec.policies import (
    BAKF,
    Constant,
    Harmonic,
    Kesten,
    Lipschitz,
    McClain,
    OneOverN,
    StronglyConvex,
)
from seqdec.problems import MeanEstimation, Newsvendor


def assert_rate(regret_at, power, short, long):
    """The regret falls as N^−power between two budgets, within four standard errors."""
    first, second = regret_at(short), regret_at(long)
    stderr = np.hypot(first.stderr / first.mean, second.stderr / second.mean)
    assert np.log(first.mean / second.mean) == pytest.approx(
        power * np.log(long / short), abs=4 * stderr
    )


def test_in_general_the_error_falls_as_one_over_root_n():
    # A rate is a worst case. For N steps the hard problem is a line of slope about 1/√N on [0, 1],
    # which the noise all but hides: demand is 1, not 0, with a probability just over a half.
    def regret_at(steps):
        problem = Newsvendor(2, 1, stats.bernoulli(0.5 + 0.5 / steps**0.5))
        env = StochasticGradientEnv(problem, 0, steps, answer="weighted_tail")
        regret = evaluate(env, Lipschitz(radius=1, bound=1), paths=1000, seed=steps).regret
        assert regret.high < 1 / steps**0.5
        return regret

    assert_rate(regret_at, 0.5, 400, 6400)


def test_under_strong_convexity_the_error_falls_as_one_over_n():
    def regret_at(steps):
        env = StochasticGradientEnv(MeanEstimation(stats.norm()), 5, steps, answer="weighted_tail")
        return evaluate(env, StronglyConvex(curvature=0.5), paths=2000, seed=steps).regret

    assert_rate(regret_at, 1, 200, 3200)


def test_one_over_n_is_best_for_estimating_a_mean():
    env = gymnasium.make("seqdec/MeanEstimation-v0", x0=stats.norm(0, 1000), budget=30)
    best = evaluate(env, OneOverN(1), paths=4000, seed=1)
    assert abs(best.regret.mean - 4 / (2 * 30)) < 4 * best.regret.stderr
    for entry in tune(env, [Constant, Harmonic, Kesten, McClain, BAKF], 25, paths=200).leaderboard:
        rival = evaluate(env, entry.policy, paths=4000, seed=1)
        assert stats.ttest_rel(rival.per_path["regret"], best.per_path["regret"]).statistic > 0


def test_under_drift_a_constant_step_beats_one_over_n():
    env = gymnasium.make("seqdec/DriftingMean-v0", objective="cumulative")
    constant, one_over_n = tune(env, [Constant, OneOverN], 20, paths=500).leaderboard
    assert constant.name == "constant"
    assert one_over_n.difference.low > 0
    assert constant.regret.high < one_over_n.regret.low


def test_larger_spsa_batches_start_slower_and_end_better():
    def regrets(batch):
        gradient = SPSA(batch=batch, width=1, shrink=0, common=False)
        env = gymnasium.make("seqdec/Quadratic-v0", gradient=gradient, budget=4000)
        seen = trace(env, Constant(0.01), paths=200, points=20)
        assert (seen.evaluations[1], seen.evaluations[-1]) == (200, 4000)
        return seen.regret[[1, -1]]

    early, late = stats.ttest_ind(regrets(5), regrets(1), axis=1, equal_var=False).statistic
    assert early > 4
    assert late < -4
