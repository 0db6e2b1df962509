"""Times the gap interval against mpi-sppy's, and the L-shaped method against the extensive form.

Run, where mpi-sppy is installed: python benchmarks/programs_speed.py
Times are seconds of CPU on one thread, the least of --repeats runs.
"""

import argparse
import contextlib
import io
import tempfile
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np

from seqdec import programs
from seqdec.programs import Random, Stage, TwoStage, _highs
from seqdec.programs.linear._extensive import Extensive
from seqdec.programs.linear._tree import whole

BATCHES, BATCH = 10, 50
CANDIDATE = [120.0, 80.0, 300.0]  # the best acres for the average year


def timed(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def farmer() -> TwoStage:
    """mpi-sppy's farmer: a bad, average or good year, and up to one more ton an acre of each."""
    rng, count = np.random.default_rng(0), 30_000  # so many that a batch has no repeats to merge
    years = np.tile([[2, 2.4, 16], [2.5, 3, 20], [3, 3.6, 24]], (count // 3, 1))
    wheat, corn, beets = Random(years + rng.random(years.shape))
    harvest = Stage(
        cost=[238, 210, -170, -150, -36, -10],
        matrix=[[1, 0, -1, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 0, 0, -1, -1]],
        relation=">=",
        rhs=[200, 240, 0],
        link=[[wheat, 0, 0], [0, corn, 0], [0, 0, beets]],
        bounds=[(0, None)] * 4 + [(0, 6000), (0, None)],
    )
    return TwoStage(Stage([150, 230, 260], [[1, 1, 1]], "<=", [500]), harvest)


def rival_gap(solver: str) -> tuple[float, float]:
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        contextlib.chdir(folder),  # mpi-sppy writes a log where it runs
        contextlib.redirect_stdout(io.StringIO()),
    ):
        from mpisppy.confidence_intervals.mmw_ci import MMWConfidenceIntervals
        from mpisppy.utils.config import Config

        settings = Config()
        settings.quick_assign("EF_solver_name", str, solver)
        settings.quick_assign("EF_2stage", bool, True)
        settings.quick_assign("num_scens", int, BATCH)
        acres = {"ROOT": np.array(CANDIDATE)[[1, 2, 0]]}  # its crops are in alphabetical order
        model = "mpisppy.tests.examples.farmer"
        found = MMWConfidenceIntervals(model, settings, acres, BATCHES, BATCH, 3, False).run(0.9)
    return found["Gbar"], found["gap_inner_bound"]


def compare_gaps(solver: str, repeats: int) -> None:
    problem = farmer()
    ours, gap = timed(
        lambda: programs.gap(problem, CANDIDATE, BATCHES * BATCH, BATCH, BATCH), repeats
    )
    print(f"The farmer's gap, {BATCHES} batches of {BATCH}")
    print(f"  seqdec: {ours:.3f} s, mean {gap.mean:.0f}, bound {gap.high:.0f}")
    theirs, (mean, high) = timed(lambda: rival_gap(solver), repeats)
    print(
        f"  mpi-sppy {version('mpi-sppy')} on {solver}: {theirs:.3f} s, mean {mean:.0f}, "
        f"bound {high:.0f}; {theirs / ours:.0f} times as long"
    )


def lands(count: int) -> TwoStage:
    """LandS on `count` of Linderoth, Shapiro and Wright's million scenarios, all different."""
    picked = np.random.default_rng(0).choice(100**3, count, replace=False)
    loads = Random(0.04 * np.column_stack(np.unravel_index(picked, (100,) * 3)))
    prices = [10, 7, 16, 6]
    operate = Stage(
        cost=np.outer([4, 4.5, 3.2, 5.5], [10, 6, 1]).ravel(),
        matrix=np.vstack([np.kron(np.eye(4), np.ones(3)), np.tile(np.eye(3), 4)]),
        relation=["<="] * 4 + [">="] * 3,
        rhs=[0, 0, 0, 0, *loads],
        link=-np.eye(7, 4),
    )
    return TwoStage(Stage(prices, [[1, 1, 1, 1], prices], [">=", "<="], [12, 120]), operate)


def compare_methods(count: int, repeats: int) -> None:
    program = lands(count)
    ours, best = timed(lambda: programs.solve(program, method="l_shaped", compare=False), repeats)
    print(f"LandS, {count:,} scenarios\n  L-shaped: {ours:.3f} s, optimum {best.value:.6f}")
    lp = Extensive(program._core, whole(program._noise, 2)).lp  # building it is not timed
    for solver in ("simplex", "ipm"):
        highs = _highs.load(lp, solver=solver)
        theirs, status = timed(lambda highs=highs: _highs.run(highs), 1)
        print(
            f"  HiGHS {version('highspy')} {solver}, extensive form: {theirs:.3f} s, {status} "
            f"{highs.getObjectiveValue() / count:.6f}; {theirs / ours:.0f} times as long"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--scenarios", type=int, default=10_000)
    parser.add_argument("--solver", default="appsi_highs", help="Pyomo's name for it")
    options = parser.parse_args()
    compare_gaps(options.solver, options.repeats)
    compare_methods(options.scenarios, options.repeats)


if __name__ == "__main__":
    main()
