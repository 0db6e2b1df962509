import gymnasium
import numpy as np
import pytest
from scipy import stats

import seqdec
from seqdec import InputError, Replay
from seqdec.policies import Constant


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"budget": 0}, "budget must be at least 1, got 0"),
        ({"budget": True}, "budget must be a whole number"),
        ({"objective": "finall"}, "Did you mean 'final'"),
        ({"x0": [1, 2]}, r"x0 has shape \(2,\)"),
        ({"x0": -1}, "not feasible"),
        ({"x0": np.nan}, "x0 must be a finite number"),
        ({"x0": stats.uniform(0, -1)}, "parameters are not valid"),
        ({"price": 4}, "price=4 and cost=5"),
        ({"prise": 4}, "Did you mean 'price'"),
        ({"demand": 7}, "demand must be a scipy.stats distribution"),
        ({"demand": Replay([[1, 2]])}, "takes 100 draws, but Replay's rows hold 2"),
        ({"answer": "polyac"}, "Did you mean 'polyak'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        gymnasium.make("seqdec/Newsvendor-v0", **arguments)


def test_a_start_of_zero_is_a_value():
    score = seqdec.evaluate(gymnasium.make("seqdec/Newsvendor-v0", x0=0), Constant(0), paths=5)
    assert not score.x.any()


def test_random_starts_are_projected():
    env = gymnasium.make("seqdec/Newsvendor-v0", x0=stats.norm())
    assert seqdec.trace(env, Constant(0), paths=100).x[0].min() == 0
