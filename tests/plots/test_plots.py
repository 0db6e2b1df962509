import gymnasium
import numpy as np
import pytest
from matplotlib.figure import Figure

import seqdec
from seqdec import InputError, plots
from seqdec.policies import Constant, Kesten, OneOverN, Policy
from seqdec.problems import Custom
from seqdec.tuning import pareto


@pytest.fixture
def ax():
    axes = Figure().add_subplot()
    yield axes
    axes.figure.draw_without_rendering()


@pytest.fixture(scope="module")
def tuned():
    return seqdec.tune(gymnasium.make("seqdec/Newsvendor-v0"), [OneOverN, Kesten], 12, paths=50)


def test_regret_ends_at_the_score(newsvendor, ax):
    assert plots.regret(newsvendor, [Kesten(1, 3), Kesten(1, 9)], paths=50, ax=ax) is ax
    expected = seqdec.evaluate(newsvendor, Kesten(1, 9), paths=50).regret.mean
    assert ax.lines[1].get_ydata()[-1] == expected
    assert ax.lines[1].get_label() == "kesten scale=1 theta=9"
    assert {line.get_color() for line in ax.lines} == {plots.colour("kesten+adam")}


def test_regret_against_evaluations(ax):
    env = gymnasium.make("seqdec/Newsvendor-v0", gradient="central", budget=10)
    plots.regret(env, Kesten(), paths=5, against="evaluations", ax=ax)
    assert ax.lines[0].get_xdata()[-1] == 20


def test_divergence_is_labelled_and_an_unknown_optimum_refused(ax):
    plots.regret(gymnasium.make("seqdec/MeanEstimation-v0"), {"$a$": Constant(1e6)}, 5, ax=ax)
    assert ax.lines[0].get_label() == r"\$a\$ (diverges)"
    env = seqdec.StochasticGradientEnv(Custom(lambda x, w: w), budget=1)
    with pytest.raises(InputError, match="optimum is not known"):
        plots.regret(env, Kesten(), 2, ax=ax)


def test_sample_paths(newsvendor, ax):
    plots.iterates(newsvendor, Kesten(), paths=3, ax=ax)
    ends = [line.get_ydata()[-1] for line in ax.lines]
    assert ends == seqdec.evaluate(newsvendor, Kesten(), 3).x[:, 0].tolist()


def test_step_sizes(newsvendor, ax):
    n, steps = plots.step_sizes(newsvendor, OneOverN(2), ax=ax).lines[0].get_data()
    np.testing.assert_allclose(steps, 2 / (n + 1))


def test_the_leaderboard_shows_paired_intervals(tuned, ax):
    plots.leaderboard(tuned, ax=ax)
    (low, _), (high, _) = ax.collections[-1].get_segments()[0]
    difference = tuned.leaderboard[1].difference
    assert (low, high) == pytest.approx((-difference.high, -difference.low))


@pytest.mark.parametrize("family", ["one_over_n", "kesten"])
def test_a_landscape_has_every_trial(family, tuned, ax):
    assert len(plots.landscape(tuned, family, ax=ax).collections[0].get_offsets()) == 12


def test_tradeoff(newsvendor, ax):
    front = pareto(newsvendor, Constant, trials=15, paths=50, test_paths=50)
    shown = plots.tradeoff(front, ax=ax).lines[0].get_xdata()
    assert list(shown) == [point.cumulative.mean for point in front.points]


def test_the_best_constant_step_shrinks_with_the_budget(newsvendor, ax):
    plots.best_parameter(newsvendor, Constant, budget=[10, 300], trials=20, ax=ax)
    short, long = ax.lines[0].get_ydata()
    assert long < short / 5


def test_orders(ax):
    result = seqdec.order([20, 20, 20, 20, 30, 50, 40] * 10, price=15, cost=5)
    demand, orders, _ = plots.orders(result, last=7, ax=ax).lines
    assert demand.get_ydata().tolist() == [20, 20, 20, 20, 30, 50, 40]
    assert orders.get_ydata().tolist() == result.holdout.orders[-7:].tolist()


def test_no_two_built_in_policies_share_a_colour():
    names = [name for name, kind in Policy.members.items() if kind.__module__.startswith("seqdec")]
    assert len({plots.colour(name) for name in names}) == len(names)
