"""The registered environments. Each starts at random, so that no policy can memorise its answer."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from scipy import stats

from seqdec._checks import choice
from seqdec.envs._single import StochasticGradientEnv
from seqdec.gradients import SPSA
from seqdec.problems import Box, Drift, MeanEstimation, Newsvendor, Quadratic

PRESETS: dict[str, Callable[[], dict[str, Any]]] = {
    "newsvendor": lambda: {
        "problem": Newsvendor(price=15, cost=5, demand=stats.uniform(0, 10)),
        "x0": stats.uniform(0, 20),
    },
    "mean_estimation": lambda: {
        "problem": MeanEstimation(samples=stats.norm(10, 2)),
        "x0": stats.uniform(0, 20),
    },
    "quadratic": lambda: {
        "problem": Quadratic(dim=10, condition=10, noise=1, bounds=Box(-5, 5)),
        "x0": stats.uniform(-3, 6),
        "gradient": SPSA(common=False),
        "budget": 1000,
        "budget_in": "evaluations",
    },
    "quadratic_with_gradient": lambda: {
        "problem": Quadratic(dim=10, condition=10, gradient_noise=1, bounds=Box(-5, 5)),
        "x0": stats.uniform(-3, 6),
        "budget": 200,
    },
    "drifting_mean": lambda: {
        "problem": MeanEstimation(samples=Drift(stats.norm(10, 2), volatility=0.5)),
        "x0": stats.uniform(0, 20),
        "budget": 200,
    },
}
"""The environment's arguments for each name in `seqdec._registration.NAMES`."""


def arguments(preset: str, **changes: Any) -> dict[str, Any]:
    """A preset's arguments, with changes to the environment's own or to its problem's."""
    chosen = PRESETS[preset]()
    own = inspect.signature(StochasticGradientEnv).parameters
    problem = changes.get("problem", chosen["problem"])
    inner = {key: value for key, value in changes.items() if key not in own}
    for key in inner:
        choice("argument", key, [*own, *problem.arguments()])
    outer = {key: value for key, value in changes.items() if key in own}
    return chosen | outer | {"problem": replace(problem, **inner) if inner else problem}


def make(preset: str, **changes: Any) -> StochasticGradientEnv:
    return StochasticGradientEnv(**arguments(preset, **changes))


make.metadata = StochasticGradientEnv.metadata  # type: ignore[attr-defined]
