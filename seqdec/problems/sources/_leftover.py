"""E max(x − W, 0), the integral of W's distribution function up to x, for any scipy law."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from seqdec._checks import Array

if TYPE_CHECKING:
    from seqdec.problems.sources._law import Law

Leftover: TypeAlias = Callable[[Array], Array]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_LARGEST_TABLE = 20_000_000


def tabulate_leftover(law: "Law") -> Leftover | None:
    """Integrate between knots once, so that a later x needs only the part past its last knot."""
    with np.errstate(all="ignore"):
        discrete = _is_discrete(law.distribution)
        knots = _atoms(law) if discrete else _quantiles(law)
    if knots is None or not np.isfinite(knots).all():
        return None

    def integral(low: Array, high: Array) -> Array:
        if discrete:
            return (high - low) * law.cdf((low + high) / 2)
        half = (high - low) / 2
        nodes = low + half + np.multiply.outer(_NODES, half)
        return half * np.tensordot(_WEIGHTS, law.cdf(nodes), axes=1)

    totals = np.zeros_like(knots)
    np.cumsum(integral(knots[:-1], knots[1:]), axis=0, out=totals[1:])

    def leftover(x: Array) -> Array:
        inside = np.clip(x, knots[0], knots[-1])
        if knots[0].size == 1:
            index = np.searchsorted(knots.ravel(), inside, side="right") - 1
        else:
            index = (knots <= inside).sum(axis=0) - 1
        knot, total = (np.take_along_axis(t, index[None], axis=0)[0] for t in (knots, totals))
        return np.asarray(total + integral(knot, inside) + np.maximum(x - knots[-1], 0))

    return leftover


def _is_discrete(distribution: Any) -> bool:
    classes = type(getattr(distribution, "dist", distribution)).__mro__
    return any(each.__name__ in ("rv_discrete", "DiscreteDistribution") for each in classes)


def _quantiles(law: "Law") -> Array:
    """Knots that crowd into the tails, and leave out a probability of 10⁻¹⁴ at each end."""
    # A law that all paths share can afford enough knots to resolve kinks and gaps.
    inner = 1000 if len(law.shape) < 2 else 24
    tail = np.geomspace(1e-14, 1 / inner, 20, endpoint=False)
    levels = np.concatenate([tail, np.arange(1, inner) / inner, 1 - tail[::-1]])
    return np.maximum.accumulate(law.quantile(levels[:, None, None]), axis=0)


def _atoms(law: "Law") -> Array | None:
    """Every value that a discrete W takes with more than a negligible probability."""
    low, high = law.distribution.support()
    table = getattr(getattr(law.distribution, "dist", None), "xk", None)
    if table is not None:
        return np.asarray(table - table[0] + low, dtype=np.float64)[:, None, None]
    median, reach = law.quantile(0.5), np.ceil(40 * np.sqrt(law.variance()) + 40)
    first = np.atleast_2d(np.maximum(low, median - reach))
    count = np.max(np.minimum(high, median + reach) - first) + 1
    if not count * first.size <= _LARGEST_TABLE:
        return None
    return np.asarray(first + np.arange(round(count))[:, None, None])
