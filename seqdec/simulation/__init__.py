"""Runs a policy on many sample paths, and scores it."""

from seqdec.simulation._estimate import Estimate
from seqdec.simulation._evaluate import Score, evaluate
from seqdec.simulation._simulation import Outcomes, Simulation
from seqdec.simulation._trace import Trace, trace
from seqdec.simulation._unwrap import setup_of

__all__ = ["Estimate", "Outcomes", "Score", "Simulation", "Trace", "evaluate", "setup_of", "trace"]
