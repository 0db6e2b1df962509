"""Chooses each trial's parameters, at a small part of the cost of simulating it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

from seqdec._checks import Array
from seqdec.tuning._space import Axis

_CANDIDATES = 4  # random points, of which the loneliest is tried


class EliteSampler(optuna.samplers.BaseSampler):
    """A random search around the best trial, in the shape of the few next best.

    With the ranges scaled to the unit cube, and u₀, u₁, … uₖ the best trials in order:

        u = u₀ + 0.8 · Σᵢ zᵢ (uᵢ − u₀) / √k + σ z,  all z standard normal, log₁₀ σ ~ U(−3, −1)

    The step lengthens along a valley and shrinks as the best trials gather. The first trials, and
    a quarter of the later ones, explore instead: they go far from every trial, or far along one
    axis. Trial n depends only on the seed, n and the trials before it, so a study resumes exactly.
    """

    def __init__(self, axes: Mapping[str, Axis], sign: float, seed: int) -> None:
        self._axes, self._sign, self._seed = axes, sign, seed
        self._points, self._costs = np.empty((0, len(axes))), np.empty(0)

    def infer_relative_search_space(self, study: Any, trial: Any) -> dict[str, BaseDistribution]:
        return {
            name: IntDistribution(int(axis.low), int(axis.high), log=axis.log)
            if axis.whole
            else FloatDistribution(axis.low, axis.high, log=axis.log)
            for name, axis in self._axes.items()
        }

    def sample_relative(self, study: Any, trial: Any, search_space: Any) -> dict[str, Any]:
        for new in study.get_trials(deepcopy=False)[len(self._costs) : trial.number]:
            params = {name: new.params.get(name, axis.guess) for name, axis in self._axes.items()}
            point = [_to_unit(axis, params[name]) for name, axis in self._axes.items()]
            self._points = np.vstack([self._points, point])
            cost = math.inf if new.value is None else -self._sign * new.value
            self._costs = np.append(self._costs, cost)
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(trial.number,)))
        folded = 1 - np.abs(1 - np.abs(self._proposal(rng)) % 2)  # reflected in the cube's faces
        pairs = zip(self._axes.items(), folded.tolist(), strict=True)
        return {name: _from_unit(axis, unit) for (name, axis), unit in pairs}

    def sample_independent(
        self, study: Any, trial: Any, param_name: str, param_distribution: Any
    ) -> Any:
        """Only for a parameter that is not one of the axes, in a study that a user carries on."""
        chance = optuna.samplers.RandomSampler(trial.number)
        return chance.sample_independent(study, trial, param_name, param_distribution)

    def _proposal(self, rng: np.random.Generator) -> Array:
        count, dim = self._points.shape
        size = min(2 * dim + 3, np.isfinite(self._costs).sum())
        elite = self._points[np.argsort(self._costs, kind="stable")[:size]]
        early, chance = count < 2 * dim + 5, rng.random()
        if size < 2 or chance < (0.5 if early else 0.1):
            candidates = rng.random((_CANDIDATES, 1, dim))
            room = ((candidates - self._points) ** 2).sum(axis=2).min(axis=1, initial=dim)
            return np.asarray(candidates[room.argmax(), 0])
        if early or chance < 0.25:
            return np.asarray(elite[0] + 0.25 * rng.normal() * np.eye(dim)[rng.integers(dim)])
        along = (rng.normal(size=(size - 1, 1)) * (elite[1:] - elite[0])).sum(axis=0)
        jitter = 10 ** rng.uniform(-3, -1) * rng.normal(size=dim)
        return np.asarray(elite[0] + 0.8 * along / math.sqrt(size - 1) + jitter)


def _ends(axis: Axis) -> tuple[float, float]:
    """A whole number owns the stretch that rounds to it."""
    low, high = axis.low - 0.5 * axis.whole, axis.high + 0.5 * axis.whole
    return (math.log(low), math.log(high)) if axis.log else (low, high)


def _to_unit(axis: Axis, value: float) -> float:
    low, high = _ends(axis)
    return ((math.log(value) if axis.log else value) - low) / (high - low)


def _from_unit(axis: Axis, unit: float) -> float:
    low, high = _ends(axis)
    scaled = low + unit * (high - low)
    value = math.exp(scaled) if axis.log else scaled
    if axis.whole:
        return min(max(round(value), int(axis.low)), int(axis.high))
    return min(max(value, axis.low), axis.high)
