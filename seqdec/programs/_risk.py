"""What is made of a sample of losses: their mean, the mean of their worst part, or the worst."""

from typing import NamedTuple

import numpy as np

from seqdec._checks import Array, InputError, choice, number


class Risk(NamedTuple):
    """The mean of the worst `tail` of the losses. A tail of 1 is the mean, and of 0 the worst.

    In between it is the tail value at risk, in the form that stays convex when a loss lies across
    the edge of the tail:  min over t of  t + E max(loss − t, 0) / tail.
    """

    tail: float

    @classmethod
    def named(cls, objective: object, tail: object) -> "Risk":
        objective = choice("objective", objective, ("mean", "tail", "worst"))
        if objective == "tail":
            return cls(number("tail", 0.05 if tail is None else tail, above=0, at_most=1))
        if tail is not None:
            raise InputError(f"tail is given, but objective is {objective!r}. Set it to 'tail'.")
        return cls(1.0 if objective == "mean" else 0.0)

    def weights(self, losses: Array, probabilities: Array | None = None) -> Array:
        """Weights, which sum to 1, that give the risk of these losses and a subgradient of it."""
        if probabilities is None:
            probabilities = np.full(len(losses), 1 / len(losses))
        if self.tail == 1:
            return probabilities
        weights = np.zeros(len(losses))
        if self.tail == 0:
            weights[np.argmax(losses)] = 1.0
        else:
            order = np.argsort(-losses, kind="stable")
            covered = np.minimum(np.cumsum(probabilities[order]), self.tail)
            weights[order] = np.diff(covered, prepend=0) / self.tail
        return weights

    def of(self, losses: Array) -> float:
        weights = self.weights(losses)
        return float(weights[weights > 0] @ losses[weights > 0])


MEAN = Risk(1.0)
