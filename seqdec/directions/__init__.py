"""What is made of the gradient before the step size multiplies it."""

from seqdec.directions._adaptive import AdaGrad, Adam, RMSProp
from seqdec.directions._base import Direction
from seqdec.directions._newton import DiagonalNewton, Newton
from seqdec.directions._normalised import Normalised
from seqdec.directions._outer_product import OuterProduct
from seqdec.directions._plain import Plain
from seqdec.directions._smoothed import Smoothed

__all__ = [
    "AdaGrad",
    "Adam",
    "DiagonalNewton",
    "Direction",
    "Newton",
    "Normalised",
    "OuterProduct",
    "Plain",
    "RMSProp",
    "Smoothed",
]
