"""Matplotlib plots. Each draws on the `ax` that it is given, or on a new one, and returns it."""

from seqdec.plots._orders import orders
from seqdec.plots._paths import iterates, regret, step_sizes
from seqdec.plots._style import colour
from seqdec.plots._tuning import best_parameter, landscape, leaderboard, tradeoff

__all__ = [
    "best_parameter",
    "colour",
    "iterates",
    "landscape",
    "leaderboard",
    "orders",
    "regret",
    "step_sizes",
    "tradeoff",
]
