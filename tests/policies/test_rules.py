from dataclasses import FrozenInstanceError, dataclass
from typing import ClassVar

import numpy as np
import pytest

import seqdec
from seqdec import InputError, Replay, StochasticGradientEnv
from seqdec.policies import (
    BAKF,
    STEP_SIZES,
    Constant,
    DoG,
    Harmonic,
    HarmonicFloor,
    Kesten,
    Lipschitz,
    McClain,
    OneOverN,
    Policy,
    Polynomial,
    SearchThenConverge,
    StronglyConvex,
    Trigg,
    parameter,
)
from seqdec.problems import MeanEstimation, Newsvendor

TABLE_5_1 = [0, 1, 6, 3, 6, 1, 6, 0, 2, 4]


@pytest.mark.parametrize(
    ("policy", "x", "sign_changes", "cumulative"),
    [
        (OneOverN(0.5), 3.9990079365, 6, 138.7996031746),
        (Harmonic(0.5, 3), 3.8152056277, 4, 148.5876623377),
        (Kesten(0.5, 3), 3.4821428571, 4, 137.2321428571),
    ],
)
def test_powells_table_5_1(policy, x, sign_changes, cumulative, play):
    problem = Newsvendor(price=15, cost=5, demand=Replay([TABLE_5_1]))
    env = StochasticGradientEnv(problem, x0=0.25, budget=10, objective="cumulative")
    observations, rewards, _ = play(env, policy, seed=0)
    score = seqdec.evaluate(env, policy, paths=1)
    assert [observations[-1]["x"][0], score.x[0, 0]] == pytest.approx([x, x], abs=1e-10)
    assert [sum(rewards), score.cumulative.mean] == pytest.approx([cumulative] * 2, abs=1e-10)
    assert observations[-1]["sign_changes"][0] == sign_changes


def test_one_over_n_gives_the_sample_mean(play, iterates):
    env = StochasticGradientEnv(MeanEstimation(Replay([[4, 8, 6]])), x0=0, budget=3)
    assert [each["x"][0] for each in play(env, OneOverN(1))[0]] == [4, 6, 6]
    assert iterates(env, OneOverN(1)).tolist() == [4, 6, 6]


# The policy is shown x = 0, 3, 1, 5 and g = 0, 4, −2, 4. The steps are worked out by hand.
@pytest.mark.parametrize(
    ("policy", "steps"),
    [
        (Constant(2), [2, 2, 2, 2]),
        (Polynomial(6, power=2, offset=1), [6 / 4, 6 / 9, 6 / 16, 6 / 25]),
        (McClain(2, target=0), [2, 1, 2 / 3, 1 / 2]),
        (McClain(1, target=0.5), [1, 2 / 3, 4 / 7, 8 / 15]),
        (SearchThenConverge(1, a=2, b=12, beta=1), [1, 8 / 9, 6 / 8, 5 / 8]),
        (HarmonicFloor(1, theta=1, floor=0.3), [1, 1 / 2, 1 / 3, 0.3]),
        (Trigg(2, weight=0.5), [2, 2, 0, 4 / 3]),
        (BAKF(1, target=0), [1, 1, 1 - 9 / 2 / 10, 1 - 8 / (1 + 0.45**2 + 0.55**2) / 12]),
        (DoG(2, first=0.1), [0.1, 2 * 3 / 4, 2 * 3 / 20**0.5, 2 * 5 / 6]),
        (Lipschitz(radius=6, bound=3), [2, 2 / 2**0.5, 2 / 3**0.5, 1]),
        (StronglyConvex(curvature=0.5), [6, 3, 2, 1.5]),
    ],
    ids=str,
)
def test_recurrences_and_forgetting(policy, steps):
    agent = policy.agent()
    shown = [
        {"n": [n], "x": [x], "gradient": [g], "sign_changes": [0]}
        for n, (x, g) in enumerate(zip([0, 3, 1, 5], [0, 4, -2, 4], strict=True))
    ]
    assert [agent(each)[0] for each in shown * 2] == pytest.approx(steps * 2)


def test_policies_are_immutable_values():
    assert len({Kesten(1, 10), Kesten(scale=1.0, theta=10.0), Harmonic(1, 10)}) == 2
    with pytest.raises(FrozenInstanceError):
        Kesten().scale = 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scale": -1}, "scale must be at least 0, got -1"),
        ({"scale": np.nan}, "scale must be a finite number, got nan"),
        ({"scale": "1"}, "scale must be a number"),
        ({"theta": 0}, "theta must be greater than 0, got 0"),
    ],
)
def test_bad_parameters(arguments, message):
    with pytest.raises(InputError, match=message):
        Kesten(**arguments)


@dataclass(frozen=True)
class _Mine(Policy):
    scale: float = parameter(1.0, STEP_SIZES)

    def step_size(self, state):
        return self.scale / (state.n + 1)


@dataclass(frozen=True)
class _MineCompiled(_Mine):
    compiled: ClassVar[bool] = True


@pytest.mark.parametrize("kind", [_Mine, _MineCompiled])
def test_a_users_policy_runs_like_ours(kind, newsvendor):
    mine, ours = (seqdec.evaluate(newsvendor, each(0.7), paths=20) for each in (kind, OneOverN))
    assert mine.final == ours.final
    with pytest.raises(InputError, match=r"returned -1\.0 at n = 0"):
        seqdec.evaluate(newsvendor, kind(-1), paths=20)
