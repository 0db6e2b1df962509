"""Optima that take some finding, against brute force and general solvers."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats

from seqdec import problems as p


@pytest.mark.parametrize("seed", range(12))
def test_the_nested_optimum_is_global(seed, probe):
    rng = np.random.default_rng(seed)
    costs = rng.integers(1, 6, 3)
    demand = p.Empirical(np.arange(-1, 7), rng.dirichlet(np.ones(8)))
    one = probe(p.NestedNewsvendor(costs + rng.integers(-1, 8, 3), costs, demand))
    orders = np.array(list(itertools.product(range(8), repeat=3)))
    draws = [one.values(orders, np.full((len(orders), 1), w)) for w in demand.values]
    assert one.optimum == pytest.approx((demand.weights @ draws).max(), abs=1e-9)


def test_an_inventory_by_hand(probe):
    problem = p.Inventory(10, 6, stats.poisson(5), holding=0.5, fixed=20, periods=3)
    # Order 10, keep 6; no order, keep 3; order 7, lose 2 sales.
    expected = 10 * (4 + 3 + 10) - 6 * 17 - 2 * 20 - 0.5 * (6 + 3)
    assert probe(problem).values([3, 10], [4, 3, 12]) == pytest.approx(expected)


@pytest.mark.parametrize(("holding", "fixed"), [(0.3, 4), (0, 0), (2, 1), (0.1, 100)])
def test_inventory_against_every_sequence_of_demands(holding, fixed, probe):
    values, chances = np.array([0, 1, 3]), np.array([0.2, 0.5, 0.3])
    one = probe(p.Inventory(5, 2, p.Empirical(values, chances), holding, fixed, periods=4))
    picks = np.array(list(itertools.product(range(3), repeat=4)))
    # Just above a whole number too, where the best profit may be approached but not reached.
    levels = np.concatenate([np.arange(0, 15, 0.5), np.arange(14) + 2.0**-30])
    rules = np.array(list(itertools.product(levels, repeat=2)))
    profits = sum(
        chances[pick].prod() * one.values(rules, np.tile(values[pick], (len(rules), 1)))
        for pick in picks
    )
    np.testing.assert_allclose(one.expected(rules), profits, atol=1e-9)
    assert one.optimum == pytest.approx(profits.max(), abs=1e-6)


@pytest.mark.parametrize(
    "demand",
    [
        stats.expon(scale=5),
        stats.poisson(1000),
        p.Empirical([0.5, 2]),
        p.Uncertain(stats.poisson, mu=stats.uniform(1, 5)),
        p.Drift(stats.poisson(5), rate=1),
    ],
)
def test_inventory_claims_no_expectation_that_it_cannot_compute(demand, probe):
    one = probe(p.Inventory(10, 6, demand), paths=3)
    assert one.exact is None
    assert one.draw(2).shape == (2, 3, 30)


@pytest.mark.parametrize("curvature", [0, 1e-14, 0.3, 3, -1])
def test_the_best_price_is_found_wherever_it_lies(curvature, probe):
    one = probe(p.Pricing(stats.uniform(5, 20), stats.uniform(-1, 8), 8, curvature, cost=1), 50)
    profits = [one.expected(np.full((50, 1), price)) for price in np.linspace(0, 8, 2001)]
    np.testing.assert_allclose(one.exact.optimum, np.max(profits, axis=0), atol=1e-3)


SETS = [
    (
        p.Ball(0.3, [1, 0, 0]),
        [{"type": "ineq", "fun": lambda x: 0.09 - (x - [1, 0, 0]) @ (x - [1, 0, 0])}],
    ),
    (p.Box(0.2, 0.6), [optimize.LinearConstraint(np.eye(3), 0.2, 0.6)]),
    (
        p.Simplex(2),
        [optimize.LinearConstraint(np.eye(3), 0), optimize.LinearConstraint(np.ones(3), 2, 2)],
    ),
    (p.Polyhedron([[1, 2, 3]], [-4]), [optimize.LinearConstraint([1, 2, 3], ub=-4)]),
]


@pytest.mark.parametrize(("bounds", "constraints"), SETS)
def test_constrained_optima_match_a_general_solver(bounds, constraints, probe):
    rng = np.random.default_rng(0)
    a, y, h = rng.normal(size=(12, 3)), rng.normal(size=12), np.array([1, 10, 100])

    def least(cost):
        options = {"ftol": 1e-13, "maxiter": 500}
        return optimize.minimize(cost, np.ones(3), constraints=constraints, options=options).fun

    bowl = probe(p.Quadratic(3, 100, bounds=bounds)).optimum
    assert bowl == pytest.approx(100 * least(lambda x: h @ (x - 1) ** 2 / 200), rel=1e-6)
    fit = probe(p.LeastSquares(a, y, bounds)).optimum
    assert fit == pytest.approx(least(lambda x: np.mean((a @ x - y) ** 2) / 2), rel=1e-6)
    # The smooth maximum lies above the true one, by at most log(terms) / sharpness.
    smooth = least(lambda x: np.logaddexp.reduce(2000 * (a @ x + y)) / 2000)
    assert -1e-6 <= smooth - probe(p.MaxAffine(a, y, bounds=bounds)).optimum <= np.log(12) / 2000


def test_least_squares_with_odd_units_or_too_few_rows(probe):
    rng = np.random.default_rng(0)
    a, y = rng.normal(size=(20, 2)), rng.normal(size=20)
    least = np.linalg.lstsq(a, y)[1].item() / 40
    for features in (a, a * [1e-9, 1e9], np.column_stack([a, a, 0 * y])):
        assert probe(p.LeastSquares(features, y)).optimum == pytest.approx(least)
    assert probe(p.LeastSquares(a.T, y[:2])).optimum == pytest.approx(0, abs=1e-20)


def test_the_network_is_powells(probe):
    rng = np.random.default_rng(0)
    a, y = rng.normal(size=(5, 2)), rng.normal(size=5)
    first, second, third = (rng.normal(size=shape) for shape in [(3, 2), (4, 3), 4])
    x = np.concatenate([first.ravel(), second.ravel(), third])
    problem = p.SigmoidNetwork(a, y, hidden=[3, 4], steepness=2)
    sigmoid = stats.logistic(scale=1 / 2).cdf
    estimates = sigmoid(sigmoid(a @ first.T) @ second.T) @ third
    np.testing.assert_allclose(problem.predict(x, a), estimates)
    assert probe(problem).expected(x) == pytest.approx(np.mean((estimates - y) ** 2) / 2)
