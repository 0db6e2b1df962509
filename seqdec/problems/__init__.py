"""Problems F(x, W), the sources of their W, and their feasible sets."""

from seqdec.problems._base import Problem
from seqdec.problems._custom import Custom
from seqdec.problems._mean_estimation import MeanEstimation
from seqdec.problems._newsvendor import Newsvendor
from seqdec.problems._quadratic import Quadratic
from seqdec.problems._simulator import Simulator
from seqdec.problems.feasible import Box, FeasibleSet
from seqdec.problems.sources import Drift, Jumps, Replay, Seasons, Source, Uncertain

__all__ = [
    "Box",
    "Custom",
    "Drift",
    "FeasibleSet",
    "Jumps",
    "MeanEstimation",
    "Newsvendor",
    "Problem",
    "Quadratic",
    "Replay",
    "Seasons",
    "Simulator",
    "Source",
    "Uncertain",
]
