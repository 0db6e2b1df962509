"""Where the exogenous information W comes from."""

from seqdec.problems.sources._base import Independent, Rescaled, Source, as_source
from seqdec.problems.sources._law import Law, is_distribution
from seqdec.problems.sources._replay import Replay
from seqdec.problems.sources._uncertain import Uncertain

__all__ = [
    "Independent",
    "Law",
    "Replay",
    "Rescaled",
    "Source",
    "Uncertain",
    "as_source",
    "is_distribution",
]
