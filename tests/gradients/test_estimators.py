import numpy as np
import pytest
from scipy import stats

import seqdec
from seqdec import InputError, Replay, StochasticGradientEnv
from seqdec.gradients import SPSA, Central, Exact, Forward
from seqdec.policies import Constant
from seqdec.problems import Custom, MeanEstimation

SLOPES = np.array([1.0, -2.0, 3.0])


def gradients(problem, gradient, play, x0=0.5, budget=1):
    env = StochasticGradientEnv(problem, x0, budget, gradient=gradient, test_draws=1)
    return np.array([each["gradient"] for each in play(env, Constant(0), seed=0)[0]])


def cubic(x, w):
    return float(SLOPES @ x**3 + w)


def test_differences_of_a_cubic_have_their_known_errors(play):
    problem, widths = Custom(cubic, dim=3), np.array([[0.2], [0.1]])
    central = gradients(problem, Central(width=0.2, shrink=1), play, x0=1, budget=2)
    forward = gradients(problem, Forward(width=0.2, shrink=1), play, x0=1, budget=2)
    np.testing.assert_allclose(central, SLOPES * (3 + widths**2))
    np.testing.assert_allclose(forward, SLOPES * (3 + 3 * widths + widths**2))


def test_spsa_is_unbiased_on_a_plane(play):
    problem = Custom(lambda x, w: float(SLOPES @ x), dim=3)
    seen = gradients(problem, SPSA(), play, budget=2000)
    variances = (SLOPES**2).sum() - SLOPES**2
    assert (abs(seen.mean(axis=0) - SLOPES) < 4 * np.sqrt(variances / 2000)).all()


@pytest.mark.parametrize(("kind", "variance"), [(Central, 0.5), (Forward, 2), (SPSA, 0.5)])
def test_common_noise_cancels_and_independent_noise_does_not(kind, variance, play):
    problem, count = Custom(lambda x, w: w), 1000
    assert not gradients(problem, kind(width=1, shrink=0), play, budget=count).any()
    seen = gradients(problem, kind(width=1, shrink=0, common=False), play, budget=count)
    assert np.mean(seen**2) == pytest.approx(variance, rel=4 * np.sqrt(2 / count))


@pytest.mark.parametrize("kind", [Central, Forward, SPSA])
@pytest.mark.parametrize("x0", [[0, 0, 2], [1, 0, 2], [1, 1, 2]])
def test_no_evaluation_is_outside_the_bounds(kind, x0, play):
    points = []

    def plane(x, w):
        points.append(x)
        return float(SLOPES @ x)

    problem = Custom(plane, bounds=[(0, 1), (0, 1), (2, 2)])
    seen = gradients(problem, kind(width=0.3), play, x0, budget=5)
    assert (np.array(points) >= [0, 0, 2]).all()
    assert (np.array(points) <= [1, 1, 2]).all()
    if kind is not SPSA:
        np.testing.assert_allclose(seen, [[1, -2, 0]] * 5)


@pytest.mark.parametrize(
    ("gradient", "answer", "steps", "spent"),
    [
        (Central(), "last", 16, 96),
        (Forward(batch=2), "last", 12, 96),
        (SPSA(), "last", 50, 100),
        (SPSA(growth=1), "last", 9, 90),
        (SPSA(), "best_seen", 33, 99),
    ],
)
def test_a_budget_in_evaluations_is_the_true_count(gradient, answer, steps, spent, play):
    calls = []
    problem = Custom(lambda x, w: calls.append(x) or 0.0, dim=3)
    env = StochasticGradientEnv(
        problem, budget=100, budget_in="evaluations", gradient=gradient, answer=answer, test_draws=7
    )
    observations, _, info = play(env, Constant(0.1))
    assert (len(observations), info["evaluations"], len(calls)) == (steps, spent, spent + 7)


def test_growing_batches_take_the_draws_in_order(iterates):
    problem = MeanEstimation(Replay([[1, 2, 4, 3, 6, 9]]))
    env = StochasticGradientEnv(problem, 0, budget=3, gradient=Exact(growth=1))
    assert iterates(env, Constant(1)) == pytest.approx([1, 3, 6])


def test_a_batch_divides_the_variance():
    env = StochasticGradientEnv(MeanEstimation(stats.norm(0, 2)), 0, 1, gradient=Exact(batch=8))
    regret = seqdec.evaluate(env, Constant(1), paths=4000).regret
    assert abs(regret.mean - 0.5 * 4 / 8) < 4 * regret.stderr


def test_refusals():
    problem = Custom(cubic, dim=3)
    with pytest.raises(InputError, match="has no gradient"):
        StochasticGradientEnv(problem, gradient="exact")
    with pytest.raises(InputError, match="one step with central takes 6"):
        StochasticGradientEnv(problem, budget=5, budget_in="evaluations", gradient="central")
    with pytest.raises(InputError, match="common must be true or false"):
        SPSA(common="no")
