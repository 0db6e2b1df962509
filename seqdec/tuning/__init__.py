"""Tunes policies with Optuna on some paths, and judges them on others."""

from seqdec.tuning._objective import Objective
from seqdec.tuning._result import Entry, Tuned
from seqdec.tuning._scale import suggest_scale
from seqdec.tuning._tune import tune

__all__ = ["Entry", "Objective", "Tuned", "suggest_scale", "tune"]
