import math

import numpy as np
import pytest
from scipy import stats

import seqdec
from seqdec import InputError, programs
from seqdec.policies import Constant, OneOverN
from seqdec.problems import CostNewsvendor, Custom, MeanEstimation, Newsvendor
from seqdec.programs._sampling import Use, draw, generator

X, TRUE_GAP = 8.7749, 3.3335


def excess(demands):
    """What the best order for these demands earns on each of them, over the candidate."""
    best = np.sort(demands)[math.ceil(len(demands) * 2 / 3) - 1]
    return 15 * (np.minimum(best, demands) - np.minimum(X, demands)) - 5 * (best - X)


@pytest.mark.parametrize(("shift", "ratio"), [(10, 1), (5, 3 / 4), (2, 51 / 75)])
def test_batches_follow_loves_formulas(love, shift, ratio):
    demands = draw(love.source, generator(3, Use.GAP), 40)[:, 0]
    parts = np.full((30 // shift + 1, 40), np.nan)
    for row, first in zip(parts, range(0, 31, shift), strict=True):
        row[first : first + 10] = excess(demands[first : first + 10])
    mean = np.nanmean(parts, axis=0).mean()
    stderr = math.sqrt(((np.nanmean(parts, axis=1) - mean) ** 2).mean() / 3)
    found = programs.gap(love, X, 40, 10, shift, seed=3)
    high = mean + stats.t.ppf(0.9, 3 / ratio) * stderr
    assert (found.mean, found.stderr, found.high) == pytest.approx((mean, stderr, high))


def test_overlap_steadies_the_variance_and_keeps_the_coverage(love):
    runs = 400
    found = [
        [programs.gap(love, X, 1800, 60, shift, seed=seed) for seed in range(runs)]
        for shift in (60, 30, 20, 4)
    ]
    variances = np.array([[each.stderr**2 for each in row] for row in found])
    assert variances.mean(axis=1) == pytest.approx([0.081] * 4, abs=0.003)
    assert all(np.mean([each.high >= TRUE_GAP for each in row]) >= 0.9 for row in found)
    resampled = variances[:, np.random.default_rng(0).integers(runs, size=(200, runs))].var(axis=2)
    errors = (resampled / resampled[0]).std(axis=1)
    ratios = variances.var(axis=1) / variances[0].var()
    assert (np.abs(ratios - [1, 3 / 4, 19 / 27, 2 / 3]) <= 3 * errors).all()


@pytest.mark.parametrize(("method", "coverage"), [("single", 0.876), ("averaged", 0.927)])
def test_the_replication_procedures_cover_as_simulated_elsewhere(love, method, coverage):
    highs = np.array([programs.gap(love, X, 50, seed=s, method=method).high for s in range(1000)])
    error = math.sqrt(coverage * (1 - coverage) / 1000)
    assert (highs >= TRUE_GAP).mean() == pytest.approx(coverage, abs=3 * error)


def test_profit_cost_and_a_users_function_give_one_gap(love):
    demand = stats.uniform(0, 10)
    own = Custom(
        lambda x, w: 15 * min(x[0], w) - 5 * x[0], noise=demand, bounds=[(0, None)], sense="max"
    )
    highs = [
        programs.gap(p, X, 96, 32, 16).high for p in (love, CostNewsvendor(5, 10, demand), own)
    ]
    assert highs == pytest.approx([highs[0]] * 3, rel=1e-6)


def test_at_the_optimum_only_the_bias_is_left():
    found = programs.gap(MeanEstimation(stats.norm(5, 2)), 5, 20_000, 20, 20)
    assert found.mean == pytest.approx(2**2 / (2 * 20), abs=3 * found.stderr)


def test_an_answer_is_not_judged_on_the_draws_that_chose_it(love):
    assert programs.gap(love, programs.saa(love, 50).x, 50, method="single").mean > 0


def test_the_farmer_who_plans_for_the_mean_loses_1150(farmer):
    found = programs.gap(farmer, [120, 80, 300], 2000, 200, 200)
    assert found.mean == pytest.approx(1150, abs=3 * found.stderr)


def test_a_policys_gap_estimates_its_regret_on_each_paths_own_distribution():
    demand = seqdec.Uncertain(stats.expon, scale=stats.uniform(5, 50))
    env = seqdec.StochasticGradientEnv(Newsvendor(15, 5, demand), 0, budget=10)
    found = programs.policy_gap(env, OneOverN(0.1), 20, batch=20_000)
    regret = seqdec.evaluate(env, OneOverN(0.1), 20).regret
    assert (found.mean, found.stderr) == pytest.approx((regret.mean, regret.stderr), rel=0.02)


def test_a_diverged_policy_has_no_bound():
    env = seqdec.StochasticGradientEnv(MeanEstimation(stats.norm()), 0, budget=100)
    found = programs.policy_gap(env, Constant(1000))
    assert (found.high, "diverged" in found.warnings[0]) == (math.inf, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": -1}, "nearest feasible point"),
        ({"x": [1, 2]}, "shape"),
        ({"x": math.nan}, "finite"),
        ({"batch": 1000}, "room for two"),
        ({"batch": 60, "shift": 61}, "in no batch"),
        ({"shift": 0}, "shift must be at least 1"),
        ({"confidence": 90}, "less than 1"),
        ({"method": "single", "batch": 5}, "takes no batch"),
    ],
)
def test_refusals(love, options, message):
    with pytest.raises(InputError, match=message):
        programs.gap(love, **{"x": X} | options)
