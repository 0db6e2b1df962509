"""What a step-size policy is, and how its one rule runs on one path or on many."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from seqdec._checks import Array, InputError
from seqdec._parts import Part, Range, is_built_in
from seqdec.engine import Attributes, Block, Call, Step

STEP_SIZES = Range(1e-4, 1e3, units="step")
"""The search range of a parameter that has the units of a step size."""


class State(NamedTuple):
    """Sⁿ on one path: all that a policy may know."""

    n: int
    x: Array
    gradient: Array
    """The latest gradient, gⁿ; zero at n = 0."""
    sign_changes: float
    memory: Array
    """The policy's own numbers, which it may change; zero at n = 0."""


@dataclass(frozen=True)
class Policy(Part, role="policy"):
    """A step-size rule. To add one, declare its parameters and write `step_size`.

    >>> from dataclasses import dataclass
    >>> from seqdec.policies import STEP_SIZES, Policy, parameter
    >>> @dataclass(frozen=True)
    ... class OneOverRoot(Policy):
    ...     scale: float = parameter(1.0, STEP_SIZES, at_least=0)
    ...
    ...     def step_size(self, state):
    ...         return self.scale / (state.n + 1) ** 0.5
    """

    compiled: ClassVar[bool] = False
    """Set this in your own class to have numba compile its `step_size`."""

    def step_size(self, state: State) -> float:
        """αₙ. It is called once for each n, in order."""
        raise NotImplementedError(f"{type(self).__name__} must define step_size(self, state).")

    def memory_size(self, dim: int) -> int:
        """The length of `state.memory` when x has `dim` entries."""
        return 0

    def agent(self) -> "Agent":
        """This policy as a function from an observation to an action, for an agent loop."""
        return Agent(self)

    @classmethod
    def _suits(cls, setup: Any) -> bool:
        """Whether tuning "all" policies on this setup includes this family."""
        return True

    @classmethod
    def _derived(cls, setup: Any, seed: int, fixed: Mapping[str, Any]) -> dict[str, Any]:
        """Arguments that the tuner works out from the setup once, instead of searching for."""
        return {}

    def _bind(self, block: Block, memory: Array) -> Step:
        """The step that sets `block.alpha`."""
        rule = type(self).step_size
        trusted = is_built_in(rule)
        arrays = (block.x, block.gradient, block.sign_changes, memory, block.alpha)
        call = Call(
            _on_every_path(rule),
            Attributes(self, rule),
            block.n,
            *arrays,
            compiled=trusted or self.compiled,
        )
        return call if trusted else _Checked(call, block, type(self).__name__)


@functools.cache
def _on_every_path(rule: Callable[[Any, State], float]) -> Callable[..., None]:
    def decide(
        policy: Any, n: int, x: Array, gradient: Array, changes: Array, memory: Array, alpha: Array
    ) -> None:
        for path in range(alpha.size):
            state = State(n, x[:, path], gradient[:, path], changes[path], memory[:, path])
            alpha[path] = rule(policy, state)

    return decide


class _Checked:
    """A user's rule, followed by the check that the environment makes of an action."""

    native: tuple[int, int] | None = None

    def __init__(self, decide: Call, block: Block, name: str) -> None:
        self._decide, self._block, self._name = decide, block, name

    def __call__(self) -> None:
        self._decide()
        block = self._block
        if not block.alpha.min() >= 0:
            # On a path that has diverged, a NaN is the search's doing and is reported as such.
            sound = np.isfinite(block.x).all(axis=0) & np.isfinite(block.gradient).all(axis=0)
            for alpha in block.alpha[sound & ~(block.alpha >= 0)]:
                raise InputError(
                    f"{self._name}.step_size returned {alpha} at n = {block.n.current()}. "
                    "A step size must be a number, at least 0."
                )


class Agent:
    """A policy in an agent loop, for one environment or a vector of them.

    It forgets its memory whenever it sees n = 0.
    """

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self._memory: Array | None = None

    def __call__(self, observation: Mapping[str, Any]) -> Array:
        x = np.asarray(observation["x"], dtype=np.float64)
        gradient = np.asarray(observation["gradient"], dtype=np.float64)
        n, changes = np.ravel(observation["n"]), np.ravel(observation["sign_changes"])
        shape = (n.size, self.policy.memory_size(x.shape[-1]))
        if self._memory is None or self._memory.shape != shape:
            self._memory = np.zeros(shape)
        action = np.empty(n.size)
        rows = zip(n, x.reshape(n.size, -1), gradient.reshape(n.size, -1), changes, strict=True)
        for path, (step, *seen) in enumerate(rows):
            if step == 0:
                self._memory[path] = 0
            state = State(int(step), seen[0], seen[1], float(seen[2]), self._memory[path])
            action[path] = self.policy.step_size(state)
        return action.reshape(*x.shape[:-1], 1)
