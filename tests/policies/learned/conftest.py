from pathlib import Path

import pytest

import seqdec
from seqdec.policies import CostFunction, Lookahead, PolicyFunction, ValueFunction

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="session")
def unknown_scale():
    return seqdec.load_env(ROOT / "envs/unknown-scale.toml")


@pytest.fixture(scope="session")
def shipped():
    return seqdec.load_policy(ROOT / "policies/unknown-scale.json")


@pytest.fixture(
    scope="session",
    params=[PolicyFunction, CostFunction, ValueFunction, Lookahead],
    ids=lambda kind: kind.name,
)
def learned(request, unknown_scale):
    """Each class, fitted to the newsvendor of unknown scale."""
    if request.param is PolicyFunction:
        return PolicyFunction(36, 3.5, 1.3, 0.9, 0.65, 1.6, length=87, pivot=33)
    return seqdec.tune(unknown_scale, [request.param], trials=1, paths=8, test_paths=8).policy
