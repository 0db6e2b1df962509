"""Whatever chooses step sizes, as a step that the engine can run."""

from collections.abc import Callable
from typing import Any, Protocol

from seqdec._checks import InputError, show
from seqdec.engine import BLOCK, Step, aligned
from seqdec.model import Algorithm, Observer, Search, step_sizes
from seqdec.policies import Policy
from seqdec.policies._base import Agent


class Decider(Protocol):
    lanes: int
    """The most paths that it can serve at once."""

    parts: dict[str, Any]
    """The gradient, direction or answer that it brings with it."""

    parallel: bool
    """Whether several threads may run it at once."""

    def bind(self, search: Search) -> Step:
        """The step that sets αₙ, for one episode."""


def as_decider(policy: Any) -> Decider:
    if type(policy) is Agent:
        policy = policy.policy
    if isinstance(policy, Policy):
        policy = Algorithm(policy)
    if isinstance(policy, Algorithm):
        return _Rule(policy)
    if isinstance(policy, type) or not callable(policy):
        raise InputError(
            "policy must be a policy with its parameters, such as Kesten(scale=1, theta=10), "
            f"or a function from an observation to an action, got {show(policy)}."
        )
    return _Function(policy)


class _Rule:
    lanes = BLOCK
    parallel = True

    def __init__(self, algorithm: Algorithm) -> None:
        self.policy, self.parts = algorithm.policy, algorithm.parts

    def bind(self, search: Search) -> Step:
        block = search.block
        return self.policy._bind(block, aligned(self.policy.memory_size(block.dim), block.paths))


class _Function:
    """A user's function. It may keep state, so it meets whole episodes, one after another."""

    lanes = 1
    parallel = False

    def __init__(self, agent: Callable[[Any], Any]) -> None:
        self.agent = agent
        self.parts: dict[str, Any] = {}

    def bind(self, search: Search) -> Step:
        return _Ask(self.agent, search)


class _Ask:
    native: tuple[int, int] | None = None

    def __init__(self, agent: Callable[[Any], Any], search: Search) -> None:
        self._agent, self._alpha, self._observer = agent, search.block.alpha, Observer(search)

    def __call__(self) -> None:
        self._observer.refresh()
        self._alpha[:] = step_sizes(self._agent(self._observer.one()), self._observer.diverged)
