"""What must always hold, for every method."""

import concurrent.futures
import pickle

import numpy as np
import pytest
from scipy import optimize

from seqdec import InputError, minimize
from seqdec.policies import Harmonic
from seqdec.problems import Ball, Simplex

CENTRE = np.array([0.7, 2.0, -0.3])
BOUNDS = [(0, 1), (-1, 1.5), (-2, 2)]
BEST = np.array([0.7, 1.5, -0.3])
CORNER = [0.0, 1.5, 2.0]


def slope(x, *args):
    return 2 * (x - CENTRE)


WAYS = {
    "spsa": {},
    "kiefer_wolfowitz": {"method": "kiefer_wolfowitz"},
    "blind_random": {"method": "blind_random"},
    "localized_random": {"method": "localized_random"},
    "compass": {"method": "compass"},
    "anderson_ferris": {"method": "anderson_ferris"},
    "quadratic": {"method": "response_surface"},
    "linear": {"method": "response_surface", "options": {"model": "linear"}},
    "ellipsoid": {"method": "ellipsoid", "jac": slope},
    "jac": {"jac": slope},
    "policy": {"policy": Harmonic(0.1, 20)},
}
every_way = pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)


class Bowl:
    """Records its calls. `fault(call number)` may raise, or return what to give instead."""

    def __init__(self, noise=0.02, fault=lambda call: None):
        self.rng, self.noise, self.fault = np.random.default_rng(0), noise, fault
        self.points, self.args = [], []

    def __call__(self, x, *args):
        self.points.append(x.copy())
        self.args.append(args)
        value = np.sum((x - CENTRE) ** 2) + self.noise * self.rng.normal()
        x[:] = np.nan  # what a function does to its argument must not matter
        instead = self.fault(len(self.points))
        return value if instead is None else instead


def noise_for(way):
    return 0 if way.get("method") == "ellipsoid" else 0.02


def gap(x):
    return np.sum((x - CENTRE) ** 2) - np.sum((BEST - CENTRE) ** 2)


def assert_same(one, other):
    for key in ("x", "fun", "stderr", "nfev", "nit", "message"):
        np.testing.assert_array_equal(one[key], other[key])
    np.testing.assert_array_equal(one.history.x, other.history.x)


@every_way
def test_bounds_budget_args_and_x0_are_respected_from_a_corner(way):
    bowl, x0 = Bowl(noise_for(way)), np.array(CORNER)
    result = minimize(bowl, x0, ("a", 2), BOUNDS, budget=300, **way)
    low, high = np.transpose(BOUNDS)
    assert np.all((low <= bowl.points) & (bowl.points <= high))
    assert np.all((low <= result.history.x) & (result.history.x <= high))
    assert result.nfev == len(bowl.points) <= 300
    assert set(bowl.args) == {("a", 2)}
    assert x0.tolist() == CORNER
    assert result.success
    assert gap(result.x) < gap(x0) / 10
    history = result.history
    assert history.x[0].tolist() == CORNER
    assert len(history.x) == len(history.step_size) == len(history.nfev) == result.nit + 1
    assert np.all(history.step_size[1:] >= 0)
    assert np.all(np.diff(history.nfev) >= 0)


@every_way
@pytest.mark.parametrize("budget", [1, 2, 7, 20, 99])
def test_any_budget_works_or_is_refused_before_a_call(way, budget):
    bowl = Bowl(noise_for(way))
    if "policy" in way and budget <= 2:
        with pytest.raises(InputError, match="budget"):
            minimize(bowl, CORNER, bounds=BOUNDS, budget=budget, **way)
        assert not bowl.points
        return
    result = minimize(bowl, CORNER, bounds=BOUNDS, budget=budget, **way)
    assert 1 <= result.nfev == len(bowl.points) <= budget
    assert np.isfinite([*result.x, result.fun]).all()
    assert result.success or ("Raise the budget" in result.message and budget < 99)


@every_way
def test_runs_repeat_whatever_is_printed_or_was_run_before(way, capsys):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    first = minimize(Bowl(), CORNER, bounds=BOUNDS, budget=99, **way)
    assert capsys.readouterr() == ("", "")
    minimize(Bowl(5), [0.5, 0, 0], bounds=BOUNDS, budget=40, seed=3, **way)
    seen = []
    watched = {"disp": True, "callback": seen.append}
    assert_same(first, minimize(Bowl(), CORNER, bounds=BOUNDS, budget=99, **watched, **way))
    out, err = capsys.readouterr()
    assert not out
    assert "step size" in err
    np.testing.assert_array_equal(seen, first.history.x[1:])
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


@every_way
def test_occasional_nan_and_infinity_are_survived_and_counted(way):
    faults = {1: np.nan, 6: np.inf, 14: -np.inf}
    bowl = Bowl(noise_for(way), lambda call: faults.get(call % 37))
    result = minimize(bowl, CORNER, bounds=BOUNDS, budget=400, **way)
    count = sum(call % 37 in faults for call in range(1, result.nfev + 1))
    assert result.nonfinite == count > 0
    assert f"{count} evaluation(s) gave NaN" in result.message
    assert np.isfinite(result.fun)
    assert gap(result.x) < gap(np.array(CORNER)) / 10


@every_way
def test_a_function_that_is_never_finite_is_a_failure(way):
    result = minimize(lambda x: np.nan, CORNER, bounds=BOUNDS, budget=60, **way)
    assert not result.success
    assert result.nonfinite == result.nfev
    assert np.isfinite(result.x).all()


@every_way
@pytest.mark.parametrize("common", [False, True])
def test_a_flat_function_and_a_fixed_variable_are_harmless(way, common):
    def flat(x, rng):
        assert x[1] == 1
        return 0.0

    bounds = [(0, 1), (1, 1), (-2, 2)]
    assert minimize(flat, [0, 1, 0], bounds=bounds, budget=120, common=common, **way).fun == 0


@pytest.mark.parametrize("name", ["spsa", "compass", "quadratic", "localized_random", "policy"])
def test_a_region_of_nan_is_kept_out_of(name):
    bowl = Bowl()
    result = minimize(
        lambda x: np.nan if x[0] > 0.8 else bowl(x), CORNER, (), BOUNDS, 500, **WAYS[name]
    )
    assert result.success
    assert result.x[0] <= 0.8
    assert gap(result.x) < 0.3


@pytest.mark.parametrize("name", ["spsa", "compass", "quadratic", "jac", "policy"])
@pytest.mark.parametrize("shape", [Simplex(), Ball(radius=1)], ids=["simplex", "ball"])
def test_other_feasible_sets(name, shape):
    bowl = Bowl(0.005)
    result = minimize(bowl, [1, 0, 0], bounds=shape, budget=400, **WAYS[name])
    np.testing.assert_allclose(shape.project(bowl.points), bowl.points, atol=1e-12)
    best = [0, 1, 0] if isinstance(shape, Simplex) else CENTRE / np.linalg.norm(CENTRE)
    np.testing.assert_allclose(result.x, best, atol=0.12)


def stop_at(call, error):
    def fault(number):
        if number == call:
            raise error

    return fault


def test_an_exception_carries_the_progress():
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(Bowl(fault=stop_at(250, ZeroDivisionError)), CORNER, bounds=BOUNDS)
    result = caught.value.result
    assert (result.nfev, result.success) == (250, False)
    assert gap(result.x) < 0.1
    assert str(result.x.tolist()) in caught.value.__notes__[0]


def test_ctrl_c_returns_the_progress():
    with pytest.warns(UserWarning, match="Interrupted"):
        result = minimize(Bowl(fault=stop_at(250, KeyboardInterrupt)), CORNER, bounds=BOUNDS)
    assert (result.nfev, result.success, result.status) == (250, False, 1)
    assert gap(result.x) < 0.1


def seeded(x, rng):
    return np.sum((x - CENTRE) ** 2) + 0.1 * rng.normal() * x[0]


@pytest.mark.parametrize("pool", ["ThreadPoolExecutor", "ProcessPoolExecutor"])
def test_an_executor_changes_nothing(pool):
    arguments = {"bounds": BOUNDS, "budget": 100, "common": False}
    if pool == "ThreadPoolExecutor":
        executor = concurrent.futures.ThreadPoolExecutor(3)
        fun = seeded
    else:
        import loky

        executor = loky.ProcessPoolExecutor(1)
        fun = lambda x, rng: x @ x + rng.normal()  # noqa: E731
    with executor:
        shared = minimize(fun, CORNER, executor=executor, **arguments)
    assert_same(shared, minimize(fun, CORNER, **arguments))


def test_calls_on_an_executor_are_counted_when_one_raises():
    bowl = Bowl(fault=stop_at(5, OSError))
    with concurrent.futures.ThreadPoolExecutor(1) as executor, pytest.raises(OSError) as caught:  # noqa: PT011
        minimize(bowl, CORNER, bounds=BOUNDS, executor=executor)
    assert caught.value.result.nfev == len(bowl.points)


@pytest.mark.parametrize("bounds", [BOUNDS, optimize.Bounds(*np.transpose(BOUNDS))])
def test_as_a_method_of_scipy(bounds):
    options = {"budget": 120, "seed": 4}
    result = optimize.minimize(Bowl(), CORNER, (1,), minimize, bounds=bounds, options=options)
    assert isinstance(result, optimize.OptimizeResult)
    assert_same(result, minimize(Bowl(), CORNER, (1,), BOUNDS, **options))
    assert "step_size" in repr(pickle.loads(pickle.dumps(result)))


def test_scipys_jac_true_does_not_repeat_one_noisy_value():
    bowl = Bowl(1)

    def both(x):
        return bowl(x.copy()), slope(x)

    result = optimize.minimize(both, CORNER, jac=True, method=minimize, options={"budget": 100})
    assert result.nfev == result.njev == len(bowl.points)
    assert result.stderr > 0.1


def test_a_callback_can_stop_the_search_and_fun_is_still_estimated():
    def callback(intermediate_result):
        if intermediate_result.nit == 5:
            raise StopIteration

    result = minimize(Bowl(), CORNER, bounds=BOUNDS, callback=callback)
    assert (result.nit, result.success) == (5, False)
    assert result.nfev < 200
    assert abs(result.fun - np.sum((result.x - CENTRE) ** 2)) < 4 * result.stderr
    assert minimize(Bowl(), CORNER, bounds=BOUNDS, callback=callback, confirm=0).nit == 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"budget": 0}, "budget must be at least 1"),
        ({"budget": 9.5}, "budget must be a whole number"),
        ({"seed": None}, "seed must be a whole number"),
        ({"method": "compas"}, "Did you mean 'compass'"),
        ({"method": "compass", "options": {"grow": 2}}, "Did you mean 'growth'"),
        ({"options": {"a": 1}}, "takes no options"),
        ({"x0": [5, 0, 0]}, "outside the bounds"),
        ({"x0": [0, np.nan, 0]}, r"x0\[1\] must be a finite"),
        ({"x0": [0, 0]}, "bounds are for 3"),
        ({"bounds": [(1, 0)] * 3}, "leave no point"),
        ({"bounds": None, "method": "blind_random"}, "finite"),
        ({"method": "ellipsoid"}, "needs jac"),
        ({"method": "compass", "jac": slope}, "cannot use jac"),
        ({"method": "compass", "policy": Harmonic()}, "cannot use policy"),
        ({"policy": "harmonic"}, "policy must be a policy"),
        ({"integrality": True, "x0": [0, 0, 0]}, "cannot use integrality"),
        ({"constraints": optimize.LinearConstraint([[1, 1, 1]], 0, 5)}, "cannot use constraints"),
        ({"common": True}, "rng"),
        ({"jac": "2-point"}, "jac must be a function"),
        ({"jac": True}, r"must return \(value, gradient\)"),
        ({"jac": lambda x: [1.0]}, "jac must give 3 numbers"),
        ({"executor": 4}, "submit"),
        ({"tol": 1e-3}, "set budget"),
        ({"maxiter": 10}, "Set budget"),
        ({"buget": 10}, "Did you mean 'budget'"),
        ({"fun": lambda x: x}, "fun must give one number"),
        ({"fun": lambda x: None}, "fun must give one number"),
        ({"fun": lambda x: "1"}, "fun must give one number"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(arguments, message):
    with pytest.raises(InputError, match=message):
        minimize(**{"fun": Bowl(), "x0": CORNER, "bounds": BOUNDS} | arguments)
