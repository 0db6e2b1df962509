from dataclasses import dataclass

from seqdec._checks import Array
from seqdec._parts import Part
from seqdec._workspace import Workspace
from seqdec.engine import Step
from seqdec.problems import Problem


@dataclass(frozen=True)
class Direction(Part, role="direction"):
    """dⁿ⁺¹, made from gⁿ⁺¹ and earlier gradients. It points uphill in F, as the gradient does.

    The transition moves along it when F is maximised, and against it when F is minimised.
    """

    def _check(self, problem: Problem) -> None:
        """Refuse a problem that this direction has no meaning on."""

    def _bind(self, space: Workspace) -> tuple[list[Step], Array]:
        """The steps that compute dⁿ⁺¹ from `space.block.gradient`, and the array it is left in."""
        raise NotImplementedError
