"""Published optima and closed forms, reached through the files in envs/ where there is one."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import seqdec
from seqdec import problems as p
from seqdec.policies import Harmonic, Kesten, OneOverN

ROOT = Path(__file__).parents[2]
FILES = sorted(path.stem for path in (ROOT / "policies").glob("*.json"))


def from_file(name):
    return seqdec.load_env(ROOT / "envs" / f"{name}.toml")


def best_order(probe, high):
    sign, exact = probe.problem.sign, probe.exact
    return optimize.minimize_scalar(
        lambda x: -sign * exact.value(np.array([[x]])).item(),
        bounds=(0, high),
        options={"xatol": 1e-10},
    ).x


@pytest.mark.parametrize(
    ("name", "order", "tolerance", "value"),
    [
        ("newsvendor", 20 / 3, 1e-6, 100 / 3),
        ("cntnews-1", 0.1877895733, 1e-7, 0.4639430729),
        ("phone-plan", 315.20, 0.005, 36 + 18 * stats.norm.pdf(stats.norm.ppf(0.6))),
        ("oil-futures", 634.93, 0.005, 510 + 16.5 * stats.norm.pdf(stats.norm.ppf(25 / 33))),
        ("overage-underage", 180, 1e-4, 200),
        ("flexible-spending", 1605.66, 0.005, 2000 / 0.6 * stats.gamma(5).sf(3.211322780121)),
        ("mean-estimation", 10, 1e-6, 2),
    ],
)
def test_the_files_have_the_published_optima(name, order, tolerance, value, probe):
    one = probe(from_file(name).problem)
    assert best_order(one, 3 * order) == pytest.approx(order, abs=tolerance)
    assert one.optimum == pytest.approx(value, rel=1e-9)


def test_the_uniform_newsvendors_gap(probe):
    one = probe(p.Newsvendor(15, 5, stats.uniform(0, 10)))
    assert one.optimum - one.expected([8.7749]) == pytest.approx(3.3335, abs=2e-4)


def test_powells_course_newsvendor(probe):
    one = probe(p.Newsvendor(26, 20, stats.expon(scale=100)))
    assert best_order(one, 100) == pytest.approx(26.2364, abs=5e-5)
    assert one.optimum == pytest.approx(75.2715, abs=5e-5)


@pytest.mark.parametrize(
    ("policy", "order", "cumulative"),
    [
        (OneOverN(0.5), 3.9990079365, 138.7996031746),
        (Harmonic(0.5, 3), 3.8152056277, 148.5876623377),
        (Kesten(0.5, 3), 3.4821428571, 137.2321428571),
    ],
)
def test_the_first_row_of_powells_table(policy, order, cumulative):
    problem = p.Newsvendor(15, 5, p.Replay([[0, 1, 6, 3, 6, 1, 6, 0, 2, 4]]))
    score = seqdec.evaluate(seqdec.StochasticGradientEnv(problem, 0.25, 10), policy)
    assert (score.x.item(), score.cumulative.mean) == pytest.approx((order, cumulative), abs=1e-9)


def test_one_over_n_gives_the_sample_mean(iterates):
    env = seqdec.StochasticGradientEnv(p.MeanEstimation(p.Replay([[4, 8, 6]])), 0, 3)
    assert iterates(env, OneOverN(1)) == pytest.approx([4, 6, 6])
    regret = seqdec.evaluate(from_file("mean-estimation"), OneOverN(1), paths=4000).regret
    assert abs(regret.mean - 4 / 200) < 4 * regret.stderr


@pytest.mark.parametrize(
    ("name", "slope", "limit"),
    [("newsvendor", 15 / 10, 16.67), ("cntnews-1", 8 * stats.burr12(2, 20).pdf(0.18779), 0.276)],
)
def test_the_best_one_over_n_reaches_the_statistical_limit(name, slope, limit):
    """`slope` is the curvature of E F at the optimum, and `limit` is N times the regret."""
    problem = from_file(name).problem
    env = seqdec.StochasticGradientEnv(problem, x0=problem.demand, budget=1000, test_draws=1)
    regret = seqdec.evaluate(env, OneOverN(1 / slope), paths=2000).regret
    assert abs(regret.mean - limit / 1000) < 4 * regret.stderr


def test_the_nested_newsvendor(probe):
    one = probe(from_file("nested-newsvendor").problem)
    assert one.optimum == pytest.approx(28.5714, abs=5e-5)
    assert one.expected([0, 9.2857]) == pytest.approx(one.optimum, abs=1e-8)
    left, middle, right = one.expected([[0, 20], [10, 10], [20, 0]])
    assert middle < (left + right) / 2  # so it is not concave


def test_pooled_testing(probe):
    problem = p.PooledTesting(prevalence=0.01, people=100)
    assert probe(problem).optimum == probe(problem).expected([11]) == problem.expected_tests(11)
    assert problem.expected_tests(11) == pytest.approx(0.19557, abs=5e-6)
    assert min(range(1, 40), key=problem.tail_value_at_risk) == 5
    assert min(range(1, 40), key=p.PooledTesting(people=1000).tail_value_at_risk) == 8
    assert problem.tail_value_at_risk(7, tail=1) == pytest.approx(problem.expected_tests(7))


def test_pooled_testings_tail_matches_its_draws(probe):
    one = probe(p.PooledTesting())
    levels = (np.arange(100_000) + 0.5) / 100_000
    tests = one.values(np.full((levels.size, 1), 5), np.column_stack([levels, levels]))
    worst = np.sort(tests)[-5000:].mean()
    assert one.problem.tail_value_at_risk(5) == pytest.approx(worst, rel=1e-3)


def test_the_damped_sine(probe):
    one, grid = probe(p.DampedSine()), np.linspace(0, 7, 1_400_001)
    assert one.optimum == pytest.approx(-0.317536, abs=5e-7)
    assert grid[one.expected(grid[:, None]).argmin()] == pytest.approx(2.233705, abs=5e-6)


def test_the_maximum_of_affine_functions(probe):
    optima = [probe(p.MaxAffine(seed=seed)).optimum for seed in range(40)]
    assert np.mean(optima) == pytest.approx(1.18, abs=4 * 0.17 / 40**0.5)
    assert np.std(optima) == pytest.approx(0.17, abs=4 * 0.17 / 80**0.5)


def test_the_quadratic_file(probe):
    env = from_file("quadratic-spsa")
    one, x = probe(env.problem), np.linspace(-3, 3, 10)
    expected = sum(10 ** (i / 9) * (x[i] - 1) ** 2 / 2 for i in range(10))
    assert one.values(x, [0.25]) == pytest.approx(expected + 0.25)
    assert one.optimum == 0
    assert (env._setup.steps, env._setup.gradient.common) == (500, False)


@pytest.mark.parametrize(("name", "target"), [("cntnews-1", 0.00031), ("quadratic-spsa", 0.01)])
def test_the_saved_policies_meet_their_targets(name, target):
    policy = seqdec.load_policy(ROOT / "policies" / f"{name}.json")
    score = seqdec.evaluate(from_file(name), policy, paths=6000 if target < 0.01 else 500, seed=1)
    assert score.evaluations <= 1000
    assert score.regret.mean <= target


@pytest.mark.parametrize("name", FILES)
def test_every_saved_policy_beats_standing_still(name):
    env, path = from_file(name), ROOT / "policies" / f"{name}.json"
    tuned = seqdec.evaluate(env, seqdec.load_policy(path), paths=64).per_path[env.objective]
    idle = seqdec.evaluate(env, OneOverN(0), paths=64).per_path[env.objective]
    assert env.problem.sign * (tuned - idle).mean() > 0
