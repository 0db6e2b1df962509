"""Each class against a closed form."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import seqdec
from seqdec import InputError, Replay, StochasticGradientEnv
from seqdec.policies import CostFunction, Kesten, Lookahead, OneOverN, PolicyFunction, ValueFunction
from seqdec.problems import MeanEstimation

SPREAD, NOISE, START = 3.0, 2.0, 1.0
NORMAL = [(0, SPREAD, 1, NOISE, -1e9, 1e9, 0)]


def steps(env, policy):
    return seqdec.trace(env, policy, paths=1).step_size[1:, 0]


def seen(n, x, gradient, changes=0):
    return {"n": [n], "x": x, "gradient": gradient, "sign_changes": [changes]}


@pytest.mark.parametrize(
    ("function", "rule"),
    [
        (PolicyFunction(0.7), OneOverN(0.7)),
        (PolicyFunction(0.7, pivot=30), OneOverN(0.7)),
        (PolicyFunction(0.7, decay=0, damping=1), Kesten(0.7, theta=1)),
    ],
)
def test_the_policy_function_holds_the_simple_rules(newsvendor, function, rule):
    np.testing.assert_allclose(steps(newsvendor, function), steps(newsvendor, rule))


def test_the_policy_function_reads_distance_and_trend():
    agent = PolicyFunction(2, decay=0, reach=0.5, trend=3, length=10).agent()
    assert agent(seen(0, [1, 1], [0, 0])) == pytest.approx(2 * 0.01**0.5)
    # x has moved by 5. After one gradient, ‖0.2 g‖² / (0.2 ‖g‖²) is 0.2.
    assert agent(seen(1, [4, 5], [6, 8])) == pytest.approx(2 * 0.51**0.5 * math.exp(3 * 0.2))


@pytest.mark.parametrize("kind", [CostFunction, ValueFunction, Lookahead])
def test_with_a_normal_prior_the_iterate_is_the_posterior_mean(kind, iterates):
    draws = np.random.default_rng(0).normal(4, NOISE, 30)
    env = StochasticGradientEnv(MeanEstimation(Replay([draws])), x0=START, budget=30)
    worth = (NOISE / SPREAD) ** 2  # of the prior, in draws
    bayes = (worth * START + draws.cumsum()) / (worth + np.arange(1, 31))
    np.testing.assert_allclose(iterates(env, kind(NORMAL)), bayes)


def test_with_drift_the_step_settles_at_the_steady_kalman_gain():
    env = StochasticGradientEnv(MeanEstimation(stats.norm(4, NOISE)), x0=START)
    q = 0.3**2
    variance = (q + math.sqrt(q * q + 4 * q)) / 2  # solves P = P / (P + 1) + q
    assert steps(env, CostFunction(NORMAL, drift=0.3))[-1] == pytest.approx(
        variance / (variance + 1)
    )


@pytest.mark.parametrize(
    ("policy", "model"),
    [
        (
            CostFunction(NORMAL, gain=1.5, caution=0.2),
            lambda a: SPREAD**2 * (0.2 * a * a - 3 * a) + (NOISE * a) ** 2,
        ),
        (
            ValueFunction(NORMAL, weights=[(1, 3, 7)]),
            lambda a: (SPREAD * (1 - a)) ** 2 + 3 * (NOISE * a) ** 2,
        ),
    ],
)
def test_the_step_minimises_the_model(policy, model):
    best = optimize.minimize_scalar(model).x
    assert policy.agent()(seen(0, [START], [0])) == pytest.approx(best, rel=1e-6)


def test_noise_that_grows_with_the_slope_shortens_the_step():
    """In d entries, E ‖x − x* − αg‖² is least at α = s² / (s² + noise² + spill · d · s²)."""
    action = CostFunction([(*NORMAL[0][:-1], 0.5)]).agent()(seen(0, [0] * 4, [0] * 4))
    assert action == pytest.approx(9 / (9 + 4 + 0.5 * 4 * 9))


@pytest.mark.parametrize(("weights", "factor"), [((1, 1e6, 0), 0.5), ((0, 0, 1), 1)])
def test_the_value_function_stays_near_the_steps_that_it_was_fitted_on(weights, factor):
    action = ValueFunction(NORMAL, weights=[weights]).agent()(seen(0, [START], [0]))
    assert action == pytest.approx(factor * 9 / 13)


@pytest.mark.parametrize(("budget", "factor"), [(1, 1), (3, 0.7), (8, 0.5)])
def test_the_lookahead_takes_the_best_plan_for_the_steps_that_are_left(budget, factor):
    def error(alpha):
        """After `budget` constant steps."""
        kept = (1 - alpha) ** (2 * budget)
        return kept * SPREAD**2 + (1 - kept) * NOISE**2 * alpha / (2 - alpha)

    best = min((f * 9 / 13 for f in (0.5, 0.7, 1, 1.4, 2)), key=error)
    assert best == pytest.approx(factor * 9 / 13)
    policy = Lookahead(NORMAL, decay=0, budget=budget)
    assert policy.agent()(seen(0, [START], [0])) == pytest.approx(best)


def test_a_cumulative_lookahead_counts_the_errors_on_the_way():
    def total(alpha):
        kept = (1 - alpha) ** (2 * np.arange(1, 9))
        return np.sum(kept * SPREAD**2 + (1 - kept) * NOISE**2 * alpha / (2 - alpha))

    best = min((f * 9 / 13 for f in (0.5, 0.7, 1, 1.4, 2)), key=total)
    action = Lookahead(NORMAL, decay=0, cumulative=True).agent()(seen(0, [START], [0]))
    assert action == pytest.approx(best)


def test_the_gradients_pick_out_the_true_hypothesis():
    env = StochasticGradientEnv(MeanEstimation(stats.norm(4, NOISE)), x0=START)
    false = (0, SPREAD, 10, 30 * NOISE, -1e9, 1e9, 0)
    alone, mixed = (steps(env, CostFunction(prior)) for prior in (NORMAL, [*NORMAL, false]))
    assert mixed[0] < alone[0] / 10
    assert mixed[-1] == pytest.approx(alone[-1], rel=0.1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: CostFunction([(0, 1, 1, 1)]), "rows of .offset, spread"),
        (lambda: CostFunction([(0, 1, 0, 1, -1, 1, 0)]), "curvature other than 0"),
        (lambda: CostFunction([(0, 1, 1, 0, -1, 1, 0)]), "noise > 0"),
        (lambda: CostFunction([(0, 1, 1, 1, 1, 2, 0)]), "low < 0 < high"),
        (lambda: CostFunction([(0, math.nan, 1, 1, -1, 1, 0)]), "finite"),
        (lambda: CostFunction([]), "prior"),
        (lambda: CostFunction(NORMAL * 257), "at most 256"),
        (lambda: CostFunction(drift=-1), "drift must be at least 0"),
        (lambda: ValueFunction(weights=[(1, -1, 0)]), "at least 0, got -1"),
        (lambda: Lookahead(cumulative="no"), "true or false"),
        (lambda: Lookahead(horizon=0), "horizon must be at least 1"),
        (lambda: PolicyFunction(length=0), "length must be greater than 0"),
    ],
)
def test_bad_parameters_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
