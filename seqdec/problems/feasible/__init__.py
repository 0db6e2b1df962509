"""Feasible sets, each with its projection, Powell's (5.28)."""

from seqdec.problems.feasible._base import FeasibleSet
from seqdec.problems.feasible._box import Box, as_feasible_set

__all__ = ["Box", "FeasibleSet", "as_feasible_set"]
