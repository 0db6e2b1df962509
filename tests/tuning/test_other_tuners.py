import itertools

import gymnasium
import numpy as np
import pytest
from scipy import stats

from seqdec import InputError, Replay, StochasticGradientEnv, evaluate
from seqdec.policies import Constant, Harmonic, OneOverN
from seqdec.problems import MeanEstimation, Newsvendor
from seqdec.tuning import pareto, policy_gradient, tune_by_gradient
from seqdec.tuning._pareto import undominated


def test_the_pathwise_gradient_follows_its_recurrence():
    demands, scale, theta = [0, 1, 6, 3, 6, 1, 6, 0, 2, 4], 0.5, 3
    x, v, expected = 0.25, 0.0, 0.0
    for n, demand in enumerate(demands):
        g = 10 if x <= demand else -5
        expected += g * v
        x, v = x + scale * theta / (theta + n) * g, v + scale * n / (theta + n) ** 2 * g
        x, v = (x, v) if x > 0 else (0, 0)
    env = StochasticGradientEnv(Newsvendor(15, 5, Replay([demands])), 0.25, 10, "cumulative")
    found = policy_gradient(env, Harmonic(scale, theta), method="pathwise")
    assert found["theta"].mean == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("method", ["pathwise", "differences"])
def test_the_gradient_of_a_smooth_reward_has_its_closed_form(method):
    # Over two steps from 0, E C = const + ½(4(1 − α)² + α²), whose derivative is 5α − 4.
    env = StochasticGradientEnv(MeanEstimation(stats.norm(2, 1)), 0, 2, "cumulative")
    found = policy_gradient(env, Constant(0.3), paths=4000, method=method)["scale"]
    assert abs(found.mean - (5 * 0.3 - 4)) < 4 * found.stderr


def test_following_the_gradient_finds_the_sample_mean():
    env = gymnasium.make("seqdec/MeanEstimation-v0", objective="cumulative", budget=20)
    tuned = tune_by_gradient(env, Harmonic(0.1, 10), steps=100)
    found, best = (evaluate(env, policy, 4000).cumulative for policy in (tuned, OneOverN(1)))
    assert abs(found.mean - best.mean) < 2 * best.stderr


def test_a_diverging_start_is_refused():
    with pytest.raises(InputError, match="diverges"):
        tune_by_gradient(gymnasium.make("seqdec/MeanEstimation-v0"), Constant(100))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_front_is_what_nothing_dominates(sign):
    scores = np.random.default_rng(0).normal(size=(60, 2))
    beaten = {i for i, j in itertools.product(range(60), repeat=2) if all(scores[j] > scores[i])}
    front = undominated(list(enumerate(sign * scores)), sign)
    assert set(front) == set(range(60)) - beaten


def test_a_constant_step_trades_final_against_cumulative_reward(newsvendor):
    points = pareto(newsvendor, Constant, trials=40, paths=500).points
    first, last = points[0], points[-1]
    assert first.policy.scale < last.policy.scale
    assert first.regret.high < last.regret.low
    assert first.cumulative.high < last.cumulative.low
