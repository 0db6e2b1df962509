import math

import pytest

from seqdec import InputError
from seqdec.programs import sizes

E = math.e


@pytest.mark.parametrize(
    ("size", "count"),
    [
        (sizes.ellipsoid(1, dim=3, radius=E**2, inner_radius=1, largest=E), 27),
        (sizes.stochastic_approximation(0.1, lipschitz=2, radius=3, constant=2), 7200),
        (sizes.stochastic_approximation_curved(0.1, 2, 3, curvature=(0.5, 2)), 500),
        (sizes.sample_average(0.5, E**-3, dim=2, lipschitz=E, diameter=0.25, largest=5), 600),
        (sizes.sample_average_curved(0.1, 1 / E, dim=2, steepest=3, curvature=(1, 2)), 720),
        (sizes.multistage(0.1, stages=3), 10_000),
    ],
)
def test_each_formula_names_the_constant_that_it_assumes(size, count):
    assert int(size) == count
    assert f"assuming K = {size.constant:g}" in str(size)


def test_refusals():
    with pytest.raises(InputError, match="accuracy must be greater than 0"):
        sizes.multistage(0, 3)
    with pytest.raises(InputError, match="beyond any number"):
        sizes.multistage(1e-9, 100)
    with pytest.raises(InputError, match="c₂ must be at least 2"):
        sizes.stochastic_approximation_curved(1, 1, 1, (2, 1))
