import pytest

import seqdec
from seqdec import Replay, StochasticGradientEnv
from seqdec.answers import BestSeen, Last, Polyak, WeightedTail
from seqdec.policies import Constant, OneOverN
from seqdec.problems import MeanEstimation, Newsvendor


# 1/n from 0 visits 4, 6, 6, 7. The costs seen at x⁰ to x³ are 8, 8, 0, 8.
@pytest.mark.parametrize(
    ("answer", "expected"),
    [(Last(), 7), (Polyak(), 23 / 4), (Polyak(skip=0.5), 6.5), (BestSeen(), 6)],
)
def test_answers(answer, expected, play):
    problem = MeanEstimation(Replay([[4, 8, 6, 10]], test=[0]))
    env = StochasticGradientEnv(problem, 0, budget=4, answer=answer)
    score = seqdec.evaluate(env, OneOverN(1))
    assert score.x[0, 0] == play(env, OneOverN(1))[2]["answer"][0] == expected
    assert score.final.mean == pytest.approx(0.5 * expected**2)


def test_the_tail_is_weighted_by_the_steps_taken_from_it():
    env = StochasticGradientEnv(
        MeanEstimation(Replay([[4, 8, 12, 0]])), 0, 4, answer=WeightedTail()
    )
    assert seqdec.evaluate(env, OneOverN(1)).x[0, 0] == pytest.approx((6 / 3 + 8 / 4) / (7 / 12))
    assert seqdec.evaluate(env, Constant(0)).x[0, 0] == 0


def test_best_seen_follows_the_sense():
    env = StochasticGradientEnv(Newsvendor(2, 1, Replay([[9, 9, 0]])), 1, 3, answer="best_seen")
    assert seqdec.evaluate(env, Constant(1)).x[0, 0] == 2
