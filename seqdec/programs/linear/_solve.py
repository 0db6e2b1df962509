"""Solving a linear program with recourse: exactly over its whole tree, or from samples of it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from seqdec._checks import InputError, flag, integer, number, show
from seqdec.programs.linear._comparisons import exact_comparisons
from seqdec.programs.linear._optimise import LIMIT, Optimiser, size, spelt
from seqdec.programs.linear._program import Program
from seqdec.programs.linear._sampled import Sampler
from seqdec.programs.linear._solution import Solution, known
from seqdec.programs.linear._tree import whole


def solve(
    program: Any,
    samples: int | Sequence[int] | None = None,
    seed: int = 0,
    *,
    method: str = "auto",
    replications: int = 10,
    test_samples: int | None = None,
    compare: bool = True,
    limit: int = LIMIT,
    time_limit: float | None = None,
) -> Solution:
    """The best first-stage decision of a `TwoStage` or a `Multistage` program.

    Without `samples`, every scenario is listed and the answer is exact. With it, `replications`
    trees are drawn, with `samples` branches at each node (or so many for each later stage). Their
    mean optimum bounds the true one on the hopeful side, and the decision's value on `test_samples`
    fresh scenarios on the other.

    `method` is "extensive", "l_shaped" or "auto". `compare=False` leaves out the values of the
    stochastic solution and of perfect information. `limit` is the most rows and columns that a
    tree's extensive form may have, and `time_limit` the most seconds for solving one.
    """
    if not isinstance(program, Program):
        raise InputError(
            f"program must be a TwoStage or a Multistage, got {show(program)}. "
            "For SMPS files, call read_smps first."
        )
    seconds = math.inf if time_limit is None else number("time_limit", time_limit, above=0)
    optimiser, compare = Optimiser(program._core, method, seconds), flag("compare", compare)
    seed, limit = integer("seed", seed), integer("limit", limit, at_least=1)
    replications = integer("replications", replications, at_least=2)
    if test_samples is not None:
        test_samples = integer("test_samples", test_samples, at_least=20, at_most=10**8)
    if samples is None or program.stages == 1:
        _check_whole(program, limit)
        solution = _exactly(program, optimiser, compare)
    else:
        branches = _branches(program, samples, limit)
        sampler = Sampler(optimiser, program._noise, branches, seed, test_samples)
        solution = sampler.solve(replications, compare)
    return replace(solution, warnings=(*program.warnings, *solution.warnings))


def _exactly(program: Program, optimiser: Optimiser, compare: bool) -> Solution:
    core, tree = program._core, whole(program._noise, program.stages)
    best = optimiser.solve(tree)
    plan = best.plan and tuple(
        each[nodes] for each, nodes in zip(best.plan, tree.nodes, strict=True)
    )
    value = core.unit * best.cost + 0.0
    solution = Solution(value, best.x, program.columns, True, best.method, plan=plan or None)
    if best.bound < best.cost:
        lower, upper = map(known, sorted([value, core.unit * best.bound]))
        warning = "Time ran out, so x may not be optimal. The optimum lies between the bounds."
        return replace(solution, exact=False, lower=lower, upper=upper, warnings=(warning,))
    if not compare:
        return solution
    vss, evpi, warnings = exact_comparisons(optimiser, tree, best.cost)
    return replace(solution, vss=vss, evpi=evpi, warnings=warnings)


def _check_whole(program: Program, limit: int) -> None:
    remedy = "Sample it with --samples N, or in Python with samples=N"
    if program.scenarios == math.inf:
        raise InputError(
            f"The program has infinitely many scenarios, which cannot be listed. {remedy}."
        )
    nodes = [int(program._noise.count(stage)) for stage in range(program.stages)]
    if (lines := size(program._core, nodes)) > limit:
        raise InputError(
            f"The tree is too large to build: its {spelt(nodes[-1])} scenarios make "
            f"{spelt(lines)} rows and columns, and the limit is {limit:,}. {remedy}."
        )


def _branches(program: Program, samples: Any, limit: int) -> list[int]:
    later = program.stages - 1
    given = list(samples) if isinstance(samples, list | tuple) else [samples] * later
    if len(given) != later:
        raise InputError(
            f"samples is {show(samples)}, but the program has {later} stage(s) after the first. "
            "Give one number, or one for each of them."
        )
    branches = [integer("samples", each, at_least=1) for each in given]
    nodes, draws = [1], 0
    for stage, count in enumerate(branches, 1):
        draws = max(draws, nodes[-1] * count)
        nodes.append(int(min(nodes[-1] * count, program._noise.count(stage))))
    if (lines := max(size(program._core, nodes), draws)) > limit:
        raise InputError(
            f"The sampled tree is too large to build: samples={show(samples)} makes up to "
            f"{spelt(math.prod(branches))} scenarios and {spelt(lines)} rows and columns, and the "
            f"limit is {limit:,}. Lower --samples, or raise --limit."
        )
    return branches
