"""Step-size rules: each chooses αₙ from the state Sⁿ, before Wⁿ⁺¹ is seen."""

from seqdec._parts import Range, parameter
from seqdec.policies._base import STEP_SIZES, Policy, State
from seqdec.policies._constant import Constant
from seqdec.policies._harmonic import Harmonic
from seqdec.policies._kesten import Kesten
from seqdec.policies._one_over_n import OneOverN

__all__ = [
    "STEP_SIZES",
    "Constant",
    "Harmonic",
    "Kesten",
    "OneOverN",
    "Policy",
    "Range",
    "State",
    "parameter",
]
