"""What can be built in Python can be written in an environment file."""

import numpy as np
import pytest
from scipy import stats

import seqdec
from seqdec import problems as p
from seqdec.policies import Constant

NORMAL, W = '{ distribution = "norm", loc = 9, scale = 2 }', stats.norm(9, 2)
A, Y = [[1, 0], [1, 1], [-1, 2], [0, -3]], [1, 3, 4, 0]
MEAN, BOWL = 'kind = "mean_estimation"; samples = ', 'kind = "quadratic"; dim = 2; bounds = '
DRIFT = f'{{ kind = "drift", base = {NORMAL}, rate = 1 }}'

CASES = {
    'kind = "damped_sine"; noise = 0': lambda: p.DampedSine(0),
    'kind = "pooled_testing"; people = 50': lambda: p.PooledTesting(people=50),
    'kind = "max_affine"; dim = 2; seed = 3': lambda: p.MaxAffine(dim=2, seed=3),
    f'kind = "max_affine"; slopes = {A}; intercepts = {Y}': lambda: p.MaxAffine(A, Y),
    f'kind = "least_squares"; features = {A}; targets = {Y}': lambda: p.LeastSquares(A, Y),
    f'kind = "sigmoid_network"; features = {A}; targets = {Y}; hidden = [2]; bias = true': (
        lambda: p.SigmoidNetwork(A, Y, [2], bias=True)
    ),
    f'kind = "inventory"; price = 3; cost = 1; demand = {NORMAL}': lambda: p.Inventory(3, 1, W),
    f'kind = "pricing"; intercept = {NORMAL}; slope = 1; max_price = 9': lambda: p.Pricing(W, 1, 9),
    BOWL + "[[0, 0.5], [-inf, 0]]": lambda: p.Quadratic(2, bounds=[(0, 0.5), (None, 0)]),
    BOWL + '{ kind = "ball", radius = 0.5 }': lambda: p.Quadratic(2, bounds=p.Ball(0.5)),
    BOWL + '{ kind = "simplex" }': lambda: p.Quadratic(2, bounds=p.Simplex()),
    BOWL + '{ kind = "polyhedron", A_eq = [[1, 2]], b_eq = [1], low = 0 }': (
        lambda: p.Quadratic(2, bounds=p.Polyhedron(A_eq=[[1, 2]], b_eq=[1], low=0))
    ),
    MEAN + f'{{ kind = "replay", rows = {A} }}': lambda: p.MeanEstimation(p.Replay(A)),
    MEAN + f'{{ kind = "empirical", values = {A} }}': lambda: p.MeanEstimation(p.Empirical(A)),
    MEAN + f'{{ kind = "jumps", base = {NORMAL}, shift = {NORMAL}, every = 2 }}': (
        lambda: p.MeanEstimation(p.Jumps(W, W, every=2))
    ),
    MEAN + f'{{ kind = "seasons", factors = [1, 2], base = {DRIFT} }}': (
        lambda: p.MeanEstimation(p.Seasons(p.Drift(W, rate=1), factors=[1, 2]))
    ),
}


@pytest.mark.parametrize("text", CASES)
def test_a_file_gives_the_same_runs_as_python(text, tmp_path):
    lines = ["[problem]", *text.split("; "), "[search]", f"x0 = {NORMAL}", "budget = 2"]
    (tmp_path / "env.toml").write_text("\n".join(lines))
    envs = seqdec.load_env(tmp_path / "env.toml"), seqdec.StochasticGradientEnv(CASES[text](), W, 2)
    read, built = (seqdec.evaluate(env, Constant(0.01), paths=3).per_path["final"] for env in envs)
    assert np.isfinite(read).all()
    np.testing.assert_array_equal(read, built)
