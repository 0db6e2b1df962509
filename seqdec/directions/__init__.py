"""What is made of the gradient before the step size multiplies it."""

from seqdec.directions._base import Direction
from seqdec.directions._plain import Plain

__all__ = ["Direction", "Plain"]
