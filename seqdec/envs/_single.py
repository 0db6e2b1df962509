"""One search as a Gymnasium environment."""

import math
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from seqdec._checks import Array, InputError, choice, integer, show
from seqdec.answers import Answer
from seqdec.directions import Direction
from seqdec.engine import BLOCK, Loop
from seqdec.gradients import Gradient
from seqdec.model import Observer, Paths, Search, Setup, step_sizes
from seqdec.model._observer import LARGEST
from seqdec.problems import Problem

_ALLOWANCE = 32 * 2**20


class EpisodeOver(gymnasium.error.ResetNeeded, RuntimeError):
    """`step` was called with no episode under way."""


class StochasticGradientEnv(gymnasium.Env[dict[str, Array], Any]):
    """A stochastic-gradient search whose step sizes an agent chooses (Powell's figure 5.6).

    Action
        The step size αₙ ≥ 0, shape (1,), chosen before Wⁿ⁺¹ is seen.

    Observation
        A dict of the iterate `x`, the iteration `n`, the count of `sign_changes`, and the last
        `gradient`.

    Reward
        To be maximised, so a cost is negated. Under `objective="cumulative"`, F(xⁿ, Wⁿ⁺¹). Under
        `"final"`, 0 until the last step, then the mean of F(answer, Ŵ) over `test_draws` testing
        draws. A search that has diverged earns −10¹⁰⁰, and `info["diverged"]` is then true.

    Start
        `x0` is a number, a vector, or a scipy distribution whose draws are projected on the
        feasible set. After `reset(seed=s)`, episodes are paths 0, 1, … of `evaluate(…, seed=s)`.

    End
        `terminated`, when the `budget` is spent; it counts "steps" or "evaluations", as
        `budget_in` says. The last `info` holds the `answer` and the number of `evaluations`.

    Arguments
        `gradient`, `direction` and `answer` are parts from the modules of those names, or their
        names. The gradient is exact if the problem has one, and otherwise SPSA.
    """

    metadata: dict[str, Any] = {"render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        problem: Problem,
        x0: Any = None,
        budget: int = 100,
        objective: str = "final",
        *,
        gradient: Gradient | str | None = None,
        direction: Direction | str = "plain",
        answer: Answer | str = "last",
        budget_in: str = "steps",
        test_draws: int = 100,
        render_mode: str | None = None,
    ) -> None:
        self._setup = setup = Setup(
            problem,
            x0,
            budget,
            objective,
            gradient=gradient,
            direction=direction,
            answer=answer,
            budget_in=budget_in,
            test_draws=test_draws,
        )
        if render_mode is not None:
            self.render_mode = choice("render_mode", render_mode, self.metadata["render_modes"])
        self.observation_space, self.action_space = spaces_of(setup)
        self._paths: Paths | None = None
        self._episode = -1
        self._n = self._loaded = setup.steps
        self._search: Search | None = None

    @property
    def problem(self) -> Problem:
        return self._setup.problem

    @property
    def budget(self) -> int:
        return self._setup.budget

    @property
    def objective(self) -> str:
        return self._setup.objective

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        if options:
            raise InputError(f"reset takes no options, got {show(options)}.")
        seed = None if seed is None else integer("seed", seed)
        super().reset(seed=seed)
        if seed is not None or self._paths is None:
            seed = int(self.np_random.integers(2**63)) if seed is None else seed
            self._paths, self._episode = Paths(self._setup, seed, allowance=_ALLOWANCE), -1
        self._episode += 1
        if self._episode % BLOCK == 0:
            self._paths.forget()
        self._begin()
        return self._observer.one(), {}

    def step(self, action: Any) -> tuple[dict[str, Array], float, bool, bool, dict[str, Any]]:
        search = self._search
        if self._n == self._loaded:
            if search is None or self._n == self._setup.steps:
                raise EpisodeOver(
                    f"No episode is under way: each ends after {self._setup.steps} steps. "
                    "Call reset() before step()."
                )
            self._loaded = search.load()
        usual = type(action) is np.ndarray and action.shape == (1,)
        alpha = action.item() if usual else action
        if not (type(alpha) is float and 0 <= alpha < math.inf):
            alpha = step_sizes(action, self._observer.diverged)[0]
        self._alpha[0] = alpha
        self._transition()
        self._n += 1
        reward, diverged = self._outcome.tolist()
        if self._n == self._setup.steps:
            return self._finish(reward)
        reward = reward if self._cumulative else 0.0
        return self._observer.one(), reward, False, False, {"diverged": diverged != 0}

    def _finish(self, reward: float) -> tuple[dict[str, Array], float, bool, bool, dict[str, Any]]:
        search, setup = self._search, self._setup
        assert search is not None
        score = float((search.cumulative() if self._cumulative else search.final())[0])
        diverged = math.isinf(score)
        if diverged or not self._cumulative:
            reward = max(setup.problem.sign * score, -LARGEST)
        info = {
            "diverged": diverged,
            "answer": search.answer()[:, 0].copy(),
            "evaluations": setup.schedule.evaluations(setup.steps),
        }
        return self._observer.one(), reward, True, False, info

    def _begin(self) -> None:
        """Start the current episode. The first one also compiles the search."""
        assert self._paths is not None
        if self._search is None:
            self._cumulative = self._setup.objective == "cumulative"
            search = Search(self._setup, 1, scoring=self._cumulative)
            self._observer = Observer(search)
            self._transition = Loop([*search.transition, self._observer.refresh])
            self._alpha, self._outcome = search.block.alpha, self._observer.rows[0, -2:]
            self._search = search
        self._search.start(self._paths, range(self._episode, self._episode + 1))
        self._observer.refresh()
        self._n = self._loaded = 0

    def __getstate__(self) -> dict[str, Any]:
        compiled = ("_observer", "_transition", "_alpha", "_outcome")
        state = {key: value for key, value in vars(self).items() if key not in compiled}
        state["_search"] = self._search and [array.copy() for array in self._search.block.arrays]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _search=None)
        if state["_search"] is not None:
            self._begin()
            assert self._search is not None
            for array, saved in zip(self._search.block.arrays, state["_search"], strict=True):
                array[...] = saved
            self._observer.refresh()
            self._n = self._loaded = state["_n"]


def spaces_of(setup: Setup) -> tuple[spaces.Space[Any], spaces.Box]:
    """The observation space and the action space of one path."""

    def box(low: float, high: float, size: int = 1) -> spaces.Box:
        return spaces.Box(low, high, (size,), np.float64)

    observations = {
        "gradient": box(-LARGEST, LARGEST, setup.problem.dim),
        "n": box(0, setup.steps),
        "sign_changes": box(0, setup.steps),
        "x": box(-LARGEST, LARGEST, setup.problem.dim),
    }
    return spaces.Dict(dict(observations)), box(0, math.inf)
