"""The nearest point of a polyhedron: a quadratic program, solved exactly inside the engine.

    minimise ½ ‖y − x‖²  subject to  Ey = e,  Gy ≤ h

This is the dual active-set method of Goldfarb and Idnani (1983), with the identity for its Hessian.
It starts from x, takes the most violated inequality, and moves to meet it along the constraints
that already bind, letting go of any whose multiplier falls to zero on the way. It is written here
because a solver called from Python would take every search on a polyhedron off the compiled engine.
"""

import numpy as np

from seqdec._checks import Array, Integers

_ROUNDING = 1e-13  # of a point's size: a smaller violation is no violation
_PARALLEL = 1e-9  # a unit normal with less than this outside the binding ones adds no direction
_HARMLESS = 1e-8  # of a point's size: a violation that only rounded data can have made


def project(
    x: Array,
    equalities: Array,
    inequalities: Array,
    point: Array,
    basis: Array,
    triangle: Array,
    numbers: Array,
    binding: Integers,
) -> None:
    """Kernel. Each constraint is a row: a unit normal, then its right-hand side.

    The normals of the equalities are orthogonal to each other and to those of the inequalities.
    The other arrays are scratch, which `scratch` makes.
    """
    for path in range(x.shape[1]):
        for i in range(point.size):
            point[i] = x[i, path]
        # After a long way, a second pass removes the rounding error of the first.
        for _ in range(30):
            size = _size(point)
            for row in range(len(equalities)):
                _subtract(point, _excess(equalities, row, point), equalities, row)
            if not (
                size < np.inf and _solve(inequalities, point, basis, triangle, numbers, binding)
            ):
                point[:] = np.nan
            if not 100 * _size(point) < size:
                break
        for i in range(point.size):
            x[i, path] = point[i]


def scratch(dim: int, inequalities: int) -> tuple[Array, Array, Array, Array, Integers]:
    most = min(dim, inequalities) + 1
    return (
        np.zeros(dim),
        np.zeros((most, dim)),
        np.zeros((most, most)),
        np.zeros((2, most)),
        np.zeros(most, dtype=np.int64),
    )


def _solve(
    rows: Array, point: Array, basis: Array, triangle: Array, numbers: Array, binding: Integers
) -> bool:
    """Move `point` to its projection, and say whether that succeeded."""
    multipliers, rates = numbers[0], numbers[1]
    count, size = 0, _size(point)
    for _ in range(20 * (len(rows) + point.size)):
        size = max(size, _size(point))
        worst, excess = -1, _ROUNDING * size
        for row in range(len(rows)):
            violation = _excess(rows, row, point)
            if violation > excess:
                worst, excess = row, violation
        if worst < 0:
            return True
        binding[count], multipliers[count] = worst, 0.0
        while True:
            length = _orthogonalise(rows, worst, count, basis, triangle)
            excess = _excess(rows, worst, point)
            step, leaving = excess / length**2 if length > _PARALLEL else np.inf, -1
            for j in range(count - 1, -1, -1):  # how fast each multiplier falls as this one rises
                rate = triangle[count, j]
                for k in range(j + 1, count):
                    rate -= triangle[k, j] * rates[k]
                rates[j] = rate / triangle[j, j]
                if rates[j] > _ROUNDING and multipliers[j] < step * rates[j]:
                    step, leaving = multipliers[j] / rates[j], j
            if not step < np.inf:
                return excess <= _HARMLESS * size
            if length > _PARALLEL:
                _subtract(point, step * length, basis, count)
            for j in range(count):
                multipliers[j] -= step * rates[j]
            multipliers[count] += step
            if leaving < 0:
                break
            count -= 1
            for j in range(leaving, count + 1):
                binding[j], multipliers[j] = binding[j + 1], multipliers[j + 1]
                if j < count:
                    _orthogonalise(rows, binding[j], j, basis, triangle)
        count += 1
    return False


def _orthogonalise(rows: Array, row: int, place: int, basis: Array, triangle: Array) -> float:
    """Make a normal the next vector of the basis, and return the length of its new part."""
    vector = basis[place]
    for i in range(vector.size):
        vector[i] = rows[row, i]
    triangle[place, :place] = 0.0
    for _ in range(2):  # Gram-Schmidt stays orthogonal only if it is done twice
        for j in range(place):
            share = _dot(basis, j, vector)
            triangle[place, j] += share
            _subtract(vector, share, basis, j)
    triangle[place, place] = length = _dot(basis, place, vector) ** 0.5
    for i in range(vector.size):
        vector[i] /= length
    return float(length)


def _dot(rows: Array, row: int, vector: Array) -> float:
    total = 0.0
    for i in range(vector.size):
        total += rows[row, i] * vector[i]
    return total


def _excess(rows: Array, row: int, point: Array) -> float:
    return float(_dot(rows, row, point) - rows[row, point.size])


def _subtract(vector: Array, times: float, rows: Array, row: int) -> None:
    for i in range(vector.size):
        vector[i] -= times * rows[row, i]


def _size(point: Array) -> float:
    total = 1e-200  # so that no tolerance underflows at the origin
    for i in range(point.size):
        total += abs(point[i])
    return total
