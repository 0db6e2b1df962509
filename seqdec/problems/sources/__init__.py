"""Where the exogenous information W comes from."""

from seqdec.problems.sources._base import Independent, Source, as_single_source, as_source
from seqdec.problems.sources._changed import Rescaled
from seqdec.problems.sources._law import Law, is_distribution
from seqdec.problems.sources._plain import Indices, Standard
from seqdec.problems.sources._replay import Replay
from seqdec.problems.sources._transient import Drift, Jumps, Seasons
from seqdec.problems.sources._uncertain import Uncertain

__all__ = [
    "Drift",
    "Independent",
    "Indices",
    "Jumps",
    "Law",
    "Replay",
    "Rescaled",
    "Seasons",
    "Source",
    "Standard",
    "Uncertain",
    "as_single_source",
    "as_source",
    "is_distribution",
]
