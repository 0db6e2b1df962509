"""What a gradient, a direction or an answer may use when it joins a search."""

from dataclasses import dataclass

from seqdec._checks import Array
from seqdec.engine import Block, Feed
from seqdec.problems import Problem


@dataclass(frozen=True)
class Workspace:
    problem: Problem
    block: Block
    w: Feed
    """The training draws."""
    value: Array
    """F(xⁿ, Wⁿ⁺¹) on each path, if the objective or the answer asks for it."""
    steps: int
    """N, the number of iterations."""
    length: float
    """A typical distance from the start to a good answer."""
