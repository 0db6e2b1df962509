"""What `tune` returns."""

import os
from dataclasses import dataclass, field
from typing import Any

from seqdec.files import save_policy
from seqdec.model import Algorithm
from seqdec.policies import Policy
from seqdec.simulation import Estimate


@dataclass(frozen=True)
class Entry:
    """One family's best member."""

    name: str
    policy: Any
    """A policy, an `Algorithm`, or one of the agents that were given."""
    train: Estimate
    """Its score on the tuning paths, which chose it and so flatter it."""
    test: Estimate
    """Its score on the test paths."""
    regret: Estimate | None
    """The mean regret of its answers on the test paths, where that is known."""
    difference: Estimate
    """Its test score less the winner's, path by path."""
    diverged: int
    """The number of test paths on which it diverged."""

    @property
    def params(self) -> dict[str, Any]:
        return self.policy.params if isinstance(self.policy, Policy | Algorithm) else {}


@dataclass(frozen=True)
class Tuned:
    """The winner, and the evidence for it."""

    leaderboard: list[Entry]
    """Best first, by score on the tuning paths; then any agents that were given."""
    warnings: list[str]
    objective: str
    sense: str
    measure: str
    tail: float
    seed: int
    trials: int
    paths: int
    test_paths: int
    studies: dict[str, Any] = field(repr=False, compare=False)
    """The Optuna study of each family, by name."""

    @property
    def policy(self) -> Policy | Algorithm:
        """The winner; an `Algorithm` if gradients, directions or answers were searched too."""
        winner: Policy | Algorithm = self.leaderboard[0].policy
        return winner

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the winner as a policy file, for `load_policy`."""
        save_policy(self.policy, path)
