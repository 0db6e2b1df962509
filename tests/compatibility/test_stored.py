"""Files in stored/ are as users have them, so they are never edited or rebuilt."""

from pathlib import Path

import pytest

import seqdec
from seqdec.answers import Polyak
from seqdec.directions import Adam
from seqdec.gradients import SPSA
from seqdec.policies import Constant, Kesten

STORED = Path(__file__).with_name("stored")


def test_an_environment_of_version_1():
    score = seqdec.evaluate(seqdec.load_env(STORED / "environment-1.toml"), Constant(0.25))
    # By hand: the orders are 5, 4, 6.5 and 5.5, and the first three earn 36, 40 and 58.
    assert score.cumulative.mean == 134
    assert score.x[0, 0] == pytest.approx((4 + 6.5 + 5.5) / 3)


def test_a_policy_of_version_1():
    assert seqdec.load_policy(STORED / "policy-1.json") == seqdec.Algorithm(
        Kesten(0.75, 0.5),
        gradient=SPSA(batch=2, growth=0, width=0.25, shrink=0.101, common=False),
        direction=Adam(beta1=0.5, beta2=0.999, epsilon=1e-8),
        answer=Polyak(skip=0.25),
    )
