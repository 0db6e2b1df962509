"""Fitted value iteration round the post-decision state."""

import numpy as np
from scipy.optimize import nnls

from seqdec._checks import Array
from seqdec.engine import Call, Loop
from seqdec.envs._deck import Spanning
from seqdec.learning._pilot import Pilot
from seqdec.model import Purpose, Search, Setup
from seqdec.policies._base import State
from seqdec.policies.learned._belief import learn, one_step_model
from seqdec.policies.learned._value_function import TRUST, ValueFunction, greedy

_STATES = 2**19
_RIDGE = 0.1


def fit_values(setup: Setup, seed: int, policy: ValueFunction) -> list[list[float]]:
    """Simulate paths with steps varied at random, then regress from the last step to the first:

        θₙ = argmin over θ ≥ 0 of Σ (θ · φ(Sⁿ, αₙ) − target)²
        target = regret paid at xⁿ⁺¹ + min over α of θₙ₊₁ · φ(Sⁿ⁺¹, α)

    Regret is measured against standing at the path's own optimum, on the same draws.
    """
    pilot = Pilot(setup, seed, _STATES // (setup.steps * setup.problem.dim))
    with np.errstate(all="ignore"):  # a path that diverges is left out of the regressions
        models, steps, regrets = _simulated(setup, seed, policy, pilot)
        weights, to_come = np.zeros((setup.steps, 3)), np.zeros(pilot.count)
        for n in reversed(range(setup.steps)):
            weights[n] = _regressed(models[n], steps[n], regrets[n] + to_come)
            best = np.empty(pilot.count)
            Call(_greedy_steps, weights[n], models[n], best)()
            to_come = _features(models[n], best) @ weights[n]
    return [[float(f"{value:.4g}") for value in row] for row in weights]


def _simulated(
    setup: Setup, seed: int, policy: ValueFunction, pilot: Pilot
) -> tuple[Array, Array, Array]:
    """For each n and path: the one-step model, the step taken, and the regret paid after it."""
    search, paths = Search(setup, pilot.count, scoring=True), Spanning(setup, seed, Purpose.PILOT)
    block, move = search.block, Loop(search.transition)
    models, steps = np.zeros((setup.steps, 5, pilot.count)), np.zeros((setup.steps, pilot.count))
    memory = np.zeros((pilot.count, policy.memory_size(block.dim)))
    rng = np.random.default_rng(seed)
    state = (block.n, block.x, block.gradient, memory)
    believe = Call(_believe, policy.hypotheses, policy.drift, *state, models)

    def rewards(exploring: bool) -> Array:
        paid = np.zeros((setup.steps + 1, pilot.count))
        for n in range(setup.steps):
            if exploring:
                believe()
                _, pull, overshoot, jitter, _ = models[n]
                varied = TRUST ** rng.uniform(-1, 1, pilot.count)
                block.alpha[:] = steps[n] = varied * pull / (overshoot + jitter)
            search.run(move, until=n + 1)
            if setup.objective == "cumulative":
                paid[n] = search.value
        if setup.objective == "final":
            paid[-1] = search.final()
        return setup.problem.sign * paid[1:]

    search.start(paths, range(pilot.count))
    earned = rewards(exploring=True)
    search.start(paths, range(pilot.count))
    block.x[:] = pilot.optima()
    return models, steps, rewards(exploring=False) - earned


def _features(model: Array, alpha: Array) -> Array:
    now, pull, overshoot, jitter, floor = model
    return np.column_stack(
        [now - 2 * pull * alpha + overshoot * alpha**2, jitter * alpha**2, floor]
    )


def _regressed(model: Array, alpha: Array, target: Array) -> Array:
    """Each path counts by its relative error, since problems may differ a thousandfold in size.

    A ridge draws the first two weights together, which is the myopic decision.
    """
    rows = np.column_stack([_features(model, alpha), target]) / model[0][:, None]
    rows = rows[(np.abs(rows) < 1e50).all(axis=1)]
    ridge = _RIDGE * np.linalg.norm(rows[:, 1]) * np.array([1, -1, 0, 0])
    rows = np.vstack([rows, ridge])
    return np.asarray(nnls(rows[:, :3], rows[:, 3])[0])


def _believe(
    prior: Array, drift: float, n: int, x: Array, gradient: Array, memory: Array, models: Array
) -> None:
    for path in range(x.shape[1]):
        state = State(n, x[:, path], gradient[:, path], 0.0, memory[path])
        learn(prior, drift, state)
        for term, value in enumerate(one_step_model(prior, state)):
            models[n, term, path] = value


def _greedy_steps(theta: Array, model: Array, out: Array) -> None:
    for path in range(out.size):
        out[path] = greedy(theta[0], theta[1], model[1, path], model[2, path], model[3, path])
