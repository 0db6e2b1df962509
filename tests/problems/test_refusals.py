"""Arguments that make no sense are refused, with the reason."""

import gymnasium
import numpy as np
import pytest
from scipy import optimize, stats

import seqdec
from seqdec import problems as p

W = stats.norm(10, 2)
REFUSED = [
    (lambda: p.Newsvendor(5, 5, W), "greater than cost"),
    (lambda: p.Newsvendor(9, 5, W, salvage=5), "no order is too large"),
    (lambda: p.Newsvendor(9, 5, [1, 2]), "Empirical or Replay"),
    (lambda: p.Newsvendor(9, 5, stats.norm), "without its parameters"),
    (lambda: p.Newsvendor(9, 5, stats.norm(0, -1)), "not valid"),
    (lambda: p.Newsvendor(9, 5, stats.poisson(3, loc=0.5)), "whole number"),
    (lambda: p.Newsvendor(9, 5, stats.norm(np.zeros((2, 2)))), "numbers or vectors"),
    (lambda: p.CostNewsvendor(0, 5, W), "overage must be greater than 0"),
    (lambda: p.Futures(W, 1, 1, resale=0.9), "no order is too large"),
    (lambda: p.Futures(p.Replay([[1, 2]]), p.Replay([[1]]), 1), "same shape"),
    (lambda: p.NestedNewsvendor([1, 2], [1], W), "one of each"),
    (lambda: p.NestedNewsvendor([1], [0], W), "greater than 0"),
    (lambda: p.NestedNewsvendor([2], [1], stats.norm([1, 2])), "one number at a time"),
    (lambda: p.Inventory(5, 6, W), "price must be greater than 6"),
    (lambda: p.Inventory(9, 6, p.Replay([[1, 2]])), "paths, draws, periods"),
    (lambda: p.Pricing("high", 1, 10), "intercept, if not a distribution, must be a number"),
    (lambda: p.LeastSquares([1, 2], [1, 2]), "For one feature"),
    (lambda: p.LeastSquares([[1], [np.nan]], [1, 2]), r"features\[1, 0\] must be a finite"),
    (lambda: p.SigmoidNetwork([[1]], [1], hidden=[2.5]), "whole number"),
    (lambda: p.SigmoidNetwork([[1]], [1], hidden=[10**9]), "limit is 10,000"),
    (lambda: p.SigmoidNetwork([[1]], [1]).predict([1], [[1]]), "24 weights"),
    (lambda: p.MaxAffine(terms=3), "no least maximum"),
    (lambda: p.MaxAffine([[1], [-1]]), "slopes with intercepts"),
    (lambda: p.MaxAffine([[1], [-1]], [0, 0], dim=2), "a column for each variable"),
    (lambda: p.PooledTesting(prevalence=1), "less than 1"),
    (lambda: p.Quadratic(condition=0.5), "at least 1"),
    (lambda: p.Quadratic(center=[1, 2]), "10 numbers"),
    (lambda: p.Quadratic(bounds=[(0, 1)]), "1 variable"),
    (lambda: p.Quadratic(1, bounds=optimize.NonlinearConstraint(abs, 0, 1)), "feasible set"),
    (lambda: p.Custom(3), "must be a function"),
    (lambda: p.Custom(lambda x: x), r"called as value\(x, w\)"),
    (lambda: p.Simulator(lambda x, rng, more: x), r"called as simulate\(x, rng\)"),
    (lambda: p.Custom(max, sense="maximise"), "min, max"),
    (lambda: p.Custom(max, noise=[W, W]), "vector parameters"),
    (lambda: p.Custom(max, bounds=([0, 0], [1, 1])), "not the lows and then the highs"),
    (lambda: p.Custom(max, bounds={"ab": (0, 1)}), "pair for each variable"),
    (lambda: p.Replay([1, 2]), r"Replay\(\[history\]\)"),
    (lambda: p.Replay([[1, 2], [3]]), "equal length"),
    (lambda: p.Uncertain(W, loc=W), "family of distributions"),
    (lambda: p.Uncertain(stats.poisson, mean=W), "It needs mu"),
    (lambda: p.Uncertain(stats.poisson, mu=stats.norm()), "not valid for poisson"),
    (lambda: p.Empirical([1, 2], [1, -1]), "at least 0"),
    (lambda: p.Drift(W, volatility=-1), "at least 0"),
    (lambda: p.Jumps(W, 1), "either every or at"),
    (lambda: p.Jumps(W, 1, every=5), "must be a distribution"),
    (lambda: p.Jumps(W, [1, 2], at=[5, 5]), "rising whole numbers"),
    (lambda: p.Seasons(W, amplitude=1), "amplitude with period"),
    (lambda: p.Seasons(W, factors=[1, 0]), "greater than 0"),
    (lambda: p.Seasons(W, shifts=[1, 0], phase=0.5), "whole number"),
    (lambda: p.Box(1, 0), "leave no point"),
    (lambda: p.Ball(0), "greater than 0"),
    (lambda: p.Polyhedron(), "use Box"),
    (lambda: p.Polyhedron([[1, 1]]), "both or neither"),
    (lambda: p.Polyhedron([[1, 1]], [1, 2]), "each of the 1 row"),
    (lambda: p.Polyhedron([[1, 1]], [1], low=[0, 0, 0]), "same number of variables"),
    (lambda: p.Polyhedron([[1, 1]], [-1e-9], low=0), "No point"),
    (lambda: p.Polyhedron([[0, 0]], [-1]), "No point"),
    (lambda: p.Polyhedron(A_eq=[[1, 1], [2, 2]], b_eq=[1, 3]), "No point"),
    (lambda: p.Polyhedron([[1, 1]], [0], [[1, 1]], [1]), "No point"),
    (lambda: gymnasium.make("seqdec/Inventory-v0", gradient="exact"), "has no gradient"),
    (lambda: gymnasium.make("seqdec/Quadratic-v0", conditon=3), "Did you mean 'condition'"),
]


@pytest.mark.parametrize(("build", "reason"), REFUSED)
def test_it_is_refused(build, reason):
    with pytest.raises(seqdec.InputError, match=reason):
        build()
