"""One step-size policy from each of Powell's four classes."""

from seqdec.policies.learned._cost_function import CostFunction
from seqdec.policies.learned._lookahead import Lookahead
from seqdec.policies.learned._policy_function import PolicyFunction
from seqdec.policies.learned._value_function import ValueFunction

__all__ = ["CostFunction", "Lookahead", "PolicyFunction", "ValueFunction"]
