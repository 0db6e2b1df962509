import numpy as np
import pytest
from scipy import stats

import seqdec
from seqdec import InputError
from seqdec.gradients import SPSA
from seqdec.policies import Harmonic, OneOverN
from seqdec.problems import Quadratic
from seqdec.search import compare


def test_methods_meet_the_paths_that_policies_meet(newsvendor):
    """A policy run through minimize's machinery has the same draws as in evaluate."""
    online = {"policy": OneOverN(0.7), "jac": True}
    table = compare(newsvendor, {"engine": OneOverN(0.7), "online": online}, paths=3, seed=2)
    score = seqdec.evaluate(newsvendor, OneOverN(0.7), paths=3, seed=2)
    assert table.budget == 100
    for row in table.rows:
        np.testing.assert_allclose(row.x, score.x)
        assert row.final.mean == pytest.approx(score.final.mean)
        assert row.regret.mean == pytest.approx(score.regret.mean)


def test_one_table_ranks_them_all():
    problem = Quadratic(dim=2, noise=0.1, bounds=[(-5, 5)] * 2)
    env = seqdec.StochasticGradientEnv(
        problem, stats.uniform(-3, 6), 60, gradient=SPSA(common=False)
    )
    table = compare(env, ["all", Harmonic(0, 1)], paths=4)
    assert table.budget == 120
    assert len(table.rows) == 8
    assert table.rows[-1].name == "harmonic"  # which stays at the start
    for row in table.rows:
        exact = (row.x - 1) ** 2 @ [1, 10] / 2
        assert row.regret.mean == pytest.approx(exact.mean())
        assert row.behind.mean == pytest.approx(row.regret.mean - table.rows[0].regret.mean)
    assert "anderson_ferris" in repr(table)
    assert list(table.to_frame()["method"]) == [row.name for row in table.rows]


def test_a_method_that_cannot_run_is_named_or_refused(newsvendor):
    table = compare(newsvendor, paths=2)
    assert "Left out blind_random" in repr(table)
    assert table["spsa"].final.mean > 0  # a profit, in the problem's own sign
    for methods, message in [
        ("blind_random", "finite"),
        (["compass", "compass"], "Label them"),
        ([OneOverN], "policy with its parameters"),
        ([{"budget": 5}], "Unknown argument"),
        ([], "No method"),
    ]:
        with pytest.raises(InputError, match=message):
            compare(newsvendor, methods, paths=2)
