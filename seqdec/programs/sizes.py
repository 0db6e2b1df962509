"""How many steps or samples the theory asks for, to come within `accuracy` ε of the optimum.

The formulas are from Armbruster, *Complexity of Stochastic Optimization*. Each holds up to a
constant that is not known, written K here and taken to be `constant`. So they show how the work
grows; they do not promise that so much is enough. For a guarantee, use `programs.gap`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from seqdec._checks import InputError, integer, number

__all__ = [
    "Size",
    "ellipsoid",
    "multistage",
    "sample_average",
    "sample_average_curved",
    "stochastic_approximation",
    "stochastic_approximation_curved",
]


@dataclass(frozen=True)
class Size:
    """A count, with the formula that gave it and the value assumed for its unknown constant."""

    count: int
    formula: str
    constant: float

    def __int__(self) -> int:
        return self.count

    def __str__(self) -> str:
        return f"{self.count:,} by {self.formula}, assuming K = {self.constant:g}"


def ellipsoid(
    accuracy: float,
    dim: int,
    radius: float,
    inner_radius: float,
    largest: float,
    constant: float = 1,
) -> Size:
    """Steps of the ellipsoid method, for a convex f with |f| ≤ `largest` M and exact gradients.

    The feasible set lies in a ball of `radius` R and holds one of `inner_radius` r.
    """
    e, big, small, m, k = _positive(
        accuracy=accuracy,
        radius=radius,
        inner_radius=inner_radius,
        largest=largest,
        constant=constant,
    )
    number("inner_radius", small, at_most=big)
    d = integer("dim", dim, at_least=1)
    return _size(lambda: k * d**2 * math.log(big * m / small / e), "K d² log(R M / r ε)", k)


def stochastic_approximation(
    accuracy: float, lipschitz: float, radius: float, constant: float = 1
) -> Size:
    """Steps of size R / L√n, averaged over the second half, for an expected error of ε.

    E ‖∇F‖² ≤ L², L = `lipschitz`, within `radius` R. The subgradient method needs as many.

    >>> print(stochastic_approximation(accuracy=0.5, lipschitz=10, radius=10))
    40,000 by K L² R² / ε², assuming K = 1
    """
    e, slope, r, k = _positive(
        accuracy=accuracy, lipschitz=lipschitz, radius=radius, constant=constant
    )
    return _size(lambda: k * (slope * r / e) ** 2, "K L² R² / ε²", k)


def stochastic_approximation_curved(
    accuracy: float,
    lipschitz: float,
    radius: float,
    curvature: tuple[float, float],
    constant: float = 1,
) -> Size:
    """The same with steps 3 / c₁n, where c₁‖x − x*‖² ≤ f(x) − f* ≤ c₂‖x − x*‖² for `curvature`."""
    e, slope, r, k = _positive(
        accuracy=accuracy, lipschitz=lipschitz, radius=radius, constant=constant
    )
    least, most = _curvature(curvature)
    formula = "K c₂ (R² + L² / c₁²) / ε"
    return _size(lambda: k * most * (r**2 + (slope / least) ** 2) / e, formula, k)


def sample_average(
    accuracy: float,
    failure: float,
    dim: int,
    lipschitz: float,
    diameter: float,
    largest: float,
    constant: float = 1,
) -> Size:
    """Samples after which SAA errs by ε with probability at most `failure` δ.

    |F| ≤ `largest` M, and F has modulus `lipschitz` L on a set of `diameter` R. The source has two
    unknown constants, and K stands for both.
    """
    e, slope, r, m, k = _positive(
        accuracy=accuracy,
        lipschitz=lipschitz,
        diameter=diameter,
        largest=largest,
        constant=constant,
    )
    d, surprise = integer("dim", dim, at_least=1), _surprise(failure)
    return _size(
        lambda: k * (m / e) ** 2 * (d * math.log(max(2 * r * slope / e, 1)) + k + surprise),
        "K M² / ε² · (d log(2 R L / ε) + K + log(1/δ))",
        k,
    )


def sample_average_curved(
    accuracy: float,
    failure: float,
    dim: int,
    steepest: float,
    curvature: tuple[float, float],
    constant: float = 1,
) -> Size:
    """The same for `curvature` (c₁, c₂), where no entry of ∇F is larger than `steepest` C."""
    e, c, k = _positive(accuracy=accuracy, steepest=steepest, constant=constant)
    d, surprise = integer("dim", dim, at_least=1), _surprise(failure)
    least, most = _curvature(curvature)
    return _size(
        lambda: 2 * (c / least) ** 2 * most / e * (surprise + d * math.log(max(surprise, 1)) + k),
        "2 C² c₂ / (ε c₁²) · (log(1/δ) + d log log(1/δ) + K)",
        k,
    )


def multistage(accuracy: float, stages: int, constant: float = 1) -> Size:
    """Scenarios in a sampled tree of T `stages`, with ε in units of the objective's spread."""
    e, k = _positive(accuracy=accuracy, constant=constant)
    later = integer("stages", stages, at_least=2) - 1
    return _size(lambda: k * (1 / e) ** (2 * later), "K / ε^(2(T − 1))", k)


def _positive(**named: object) -> list[float]:
    return [number(name, value, above=0) for name, value in named.items()]


def _surprise(failure: float) -> float:
    return -math.log(number("failure", failure, above=0, below=1))


def _curvature(given: tuple[float, float]) -> tuple[float, float]:
    try:
        least, most = given
    except (TypeError, ValueError):
        raise InputError(f"curvature must be a pair (c₁, c₂), got {given!r}.") from None
    least = number("curvature's c₁", least, above=0)
    return least, number("curvature's c₂", most, at_least=least)


def _size(work: Callable[[], float], formula: str, constant: float) -> Size:
    try:
        return Size(max(math.ceil(float(f"{work():.13g}")), 1), formula, constant)
    except (OverflowError, ValueError):
        raise InputError(f"{formula} is beyond any number. Ask for less accuracy.") from None
