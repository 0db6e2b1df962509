import numpy as np
import pytest
from scipy import optimize, stats

from seqdec import InputError, Replay, programs
from seqdec.problems import (
    Ball,
    CostNewsvendor,
    Custom,
    DampedSine,
    Drift,
    LeastSquares,
    MaxAffine,
    MeanEstimation,
    Newsvendor,
    Polyhedron,
    PooledTesting,
    Simplex,
    Simulator,
)

RNG = np.random.default_rng(0)
ROWS = RNG.normal(size=(40, 4)) + np.array([0, 0, 0, 2])


def on_rows(value, rows=ROWS, **options):
    """A user's problem whose sample is exactly these rows."""
    return Custom(value, noise=Replay([rows]), **{"dim": 3} | options)


def test_the_newsvendor_orders_a_quantile_in_both_senses():
    demand = Replay([[4, 8, 6, 1, 9, 2, 7]])
    profit = programs.saa(Newsvendor(15, 5, demand))
    cost = programs.saa(CostNewsvendor(5, 10, demand))
    assert (profit.x, cost.x, profit.method) == ([7], [7], "quantile")
    assert (profit.value, cost.value) == pytest.approx((15 * 34 / 7 - 35, (5 * 15 + 10 * 3) / 7))


def test_the_mean_is_estimated_by_the_sample_mean():
    assert programs.saa(MeanEstimation(Replay([[4, 8, 6]]))).x == [6]


def test_the_interval_covers_the_true_optimum(love):
    intervals = [programs.saa(love, 1000, seed).interval for seed in range(400)]
    covered = np.mean([each.low < 100 / 3 < each.high for each in intervals])
    assert covered == pytest.approx(0.95, abs=3 * (0.95 * 0.05 / 400) ** 0.5)


def test_least_squares_recovers_an_exact_fit():
    best = programs.saa(LeastSquares(ROWS[:, :3], ROWS[:, :3] @ [1, -2, 3]), 50)
    assert (best.method, best.x) == ("least_squares", pytest.approx([1, -2, 3]))


def test_a_maximum_of_planes_is_a_linear_program():
    best = programs.saa(MaxAffine([[1], [-2]], [0, 3], noise=0), 5)
    assert (best.method, best.x, best.value) == ("linear_program", [1], 1)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_smooth_function_of_the_users_in_any_units(unit, sense):
    sign = 1 if sense == "min" else -1
    problem = on_rows(lambda x, w: sign * (w[:3] @ x - unit * w[3]) ** 2, sense=sense)
    x, (squares,) = np.linalg.lstsq(ROWS[:, :3], unit * ROWS[:, 3])[:2]
    best = programs.saa(problem)
    assert best.x == pytest.approx(x, abs=1e-3 * unit)
    assert (best.value, best.warnings) == (pytest.approx(sign * squares / 40, rel=1e-6), ())


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(("objective", "tail"), [("mean", 1), ("tail", 0.21), ("worst", 1 / 40)])
def test_a_kinked_function_agrees_with_its_linear_program(objective, tail, known):
    a, b, ones = ROWS[:, :3], ROWS[:, 3], np.ones((40, 1))
    rows = np.block([[a, -ones, -np.eye(40)], [-a, -ones, -np.eye(40)]])
    cost, bounds = [0, 0, 0, 1] + [1 / 40 / tail] * 40, [(None, None)] * 4 + [(0, None)] * 40
    expected = optimize.linprog(cost, rows, np.append(b, -b), bounds=bounds).fun
    gradient = (lambda x, w: np.sign(w[:3] @ x - w[3]) * w[:3]) if known else None
    problem = on_rows(lambda x, w: abs(w[:3] @ x - w[3]), gradient=gradient)
    best = programs.saa(problem, objective=objective, tail=tail if objective == "tail" else None)
    assert (best.value, best.warnings) == (pytest.approx(expected, rel=1e-5), ())


def test_the_answer_lies_in_the_feasible_set():
    mean = ROWS[:, 1:].mean(axis=0)
    on_ball = programs.saa(on_rows(lambda x, w: w[1:] @ x, bounds=Ball(radius=2)))
    on_simplex = programs.saa(on_rows(lambda x, w: w[1:] @ x, bounds=Simplex(), sense="max"))
    assert on_ball.x == pytest.approx(-2 * mean / np.linalg.norm(mean), abs=1e-3)
    assert on_simplex.x == pytest.approx([0, 0, 1], abs=1e-6)


@pytest.mark.parametrize("bounds", [Ball(radius=0.02), Polyhedron(A_ub=[[3]], b_ub=[0.06])])
def test_every_set_on_a_line_is_an_interval(bounds):
    best = programs.saa(on_rows(lambda x, w: (x[0] - w[3]) ** 2, dim=1, bounds=bounds))
    assert best.x == pytest.approx([0.02])


def test_the_worst_case_balances_the_two_extreme_demands():
    best = programs.saa(CostNewsvendor(5, 20, Replay([[100, 130, 200]])), objective="worst")
    assert (best.x[0], best.value, best.interval) == (pytest.approx(180), pytest.approx(400), None)


def test_pools_of_five_minimise_the_tail_value_at_risk():
    assert programs.saa(PooledTesting(0.01, 100), 5000, objective="tail").x == [5]


def test_a_simulator_is_optimised_on_common_random_numbers():
    problem = Simulator(lambda x, rng: (x[0] - rng.normal(3)) ** 2, dim=1, bounds=[(0, 9)])
    assert programs.saa(problem, 100).x == pytest.approx([3], abs=3 / 100**0.5)


def test_a_curve_with_several_dips_gets_a_warning():
    best = programs.saa(DampedSine(), 10)
    assert best.x == pytest.approx([2.233705])
    assert "locally best" in best.warnings[0]


@pytest.mark.parametrize("dim", [1, 3])
def test_an_unbounded_sample_says_so(dim):
    with pytest.raises(programs.UnboundedError, match="sense"):
        programs.saa(on_rows(lambda x, w: x[0] * w[3], dim=dim))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": 0}, "samples must be at least 1"),
        ({"samples": 10**10}, "samples must be at most"),
        ({"objective": "median"}, "Unknown objective"),
        ({"tail": 0.1}, "Set it to 'tail'"),
        ({"objective": "tail", "tail": 0}, "tail must be greater than 0"),
        ({"x0": -3}, "not feasible"),
        ({"problem": abs}, "Wrap a function"),
        ({"problem": MeanEstimation(Replay([[1, 2]])), "samples": 3}, "holds 2 draws"),
        ({"problem": MeanEstimation(Drift(stats.norm(), 1))}, "changes with the iteration"),
    ],
)
def test_refusals(love, options, message):
    with pytest.raises(InputError, match=message):
        programs.saa(**{"problem": love} | options)
