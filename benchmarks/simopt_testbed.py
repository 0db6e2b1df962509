"""`seqdec.minimize`, with its defaults, beside SimOpt's solvers on SimOpt's own problems.

    pip install simoptlib 'mrg32k3a[rust]'
    python benchmarks/simopt_testbed.py [--runs 10] [--problems all] [--keep FOLDER]

Every solver has the problem's own start and budget. Each answer is scored on replications that no
solver has seen, the same for all. SimOpt's solvers use common random numbers, as they do by
default; `minimize` is ranked once without them and once with them.
"""

import argparse
import json
import os
from pathlib import Path

os.environ.setdefault("MRG32K3A_BACKEND", "rust")  # the same numbers, sooner

import numpy as np
from mrg32k3a.mrg32k3a import MRG32k3a
from scipy.stats import rankdata
from simopt.base import Solution
from simopt.directory import problem_directory, solver_directory
from simopt.experiment.run_solver import run_solver

import seqdec

# With the others, these are all of SimOpt's continuous problems that have only bounds and need no
# data file.
NAMED = ["CNTNEWS-1", "MM1-1", "SAN-1", "SSCONT-1", "PARAMESTI-1"]
OTHERS = ["DYNAMNEWS-1", "IRONORECONT-1", "AMBULANCE-1", "EXAMPLE-1", "FIXEDSAN-1"]
PEERS = {"SPSA": "SPSA", "ASTRO-DF": "ASTRODF", "Nelder-Mead": "NELDMD", "random": "RNDSRCH"}
OURS = {"minimize": False, "minimize, common": True}
SCORING_STREAM, FIRST_OWN_STREAM = 0, 1000  # SimOpt's solvers take streams 2, 3, …
# Slow problems get fewer runs: half, unless another share is given here.
SHARES = {"CNTNEWS-1": 1, "PARAMESTI-1": 1, "EXAMPLE-1": 1, "SSCONT-1": 1, "AMBULANCE-1": 0.2}
REPLICATIONS = {"MM1-1": 200, "AMBULANCE-1": 200, "CNTNEWS-1": 5000, "PARAMESTI-1": 5000}


def costs(problem, x, stream, first, count=1):
    """Replications `first`, `first` + 1, … of a stream at x, negated if they are profits."""
    solution = Solution(tuple(map(float, x)), problem)
    places = [[stream, part, first] for part in range(problem.model.n_rngs)]
    solution.attach_rngs([MRG32k3a(s_ss_sss_index=place) for place in places], copy=False)
    problem.simulate(solution, count)
    return -problem.minmax[0] * solution.objectives[:, 0]


def own_answer(name, seed, common):
    problem = problem_directory[name]()
    own = np.random.default_rng(seed)

    def simulate(x, rng=own):
        return costs(problem, x, FIRST_OWN_STREAM + seed, int(rng.integers(2**40)))[0]

    return seqdec.minimize(
        simulate,
        problem.factors["initial_solution"],
        bounds=list(zip(problem.lower_bounds, problem.upper_bounds, strict=True)),
        budget=problem.factors["budget"],
        seed=seed,
        common=common,
    ).x


def peer_answers(name, peer, runs):
    history, _ = run_solver(solver_directory[PEERS[peer]](), problem_directory[name](), runs, 1)
    return history.groupby("mrep")["solution"].last().tolist()


def score(name, x, stream=SCORING_STREAM):
    return float(
        costs(problem_directory[name](), x, stream, 0, REPLICATIONS.get(name, 1000)).mean()
    )


def peer_scores(name, peer, runs, keep):
    """A peer's score in each run. They do not depend on seqdec, so they may be kept on disk."""
    file = keep and keep / f"{name}.{peer}.{runs}.json"
    if file and file.exists():
        return json.loads(file.read_text())["scores"]
    answers = [list(map(float, x)) for x in peer_answers(name, peer, runs)]
    scores = [score(name, x) for x in answers]
    if file:
        keep.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps({"answers": answers, "scores": scores}))
    return scores


def print_row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def print_mean_ranks(title, means):
    """Each way of calling `minimize` is ranked among the four peers, not against the other."""
    for own in OURS:
        solvers = [own, *PEERS]
        ranks = rankdata([[row[solver] for solver in solvers] for row in means], axis=1).mean(0)
        listing = ", ".join(f"{s} {rank:.2f}" for s, rank in zip(solvers, ranks, strict=True))
        print(f"Mean rank on {title}: {listing}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--problems", default="named", help="named, others, all or names")
    parser.add_argument("--keep", type=Path, help="a folder for the peers' results")
    options = parser.parse_args()

    print("Mean cost ± its standard error over runs. Profits are negated, so lower is better.\n")
    print_row("Problem", *OURS, *PEERS)
    print_row("---", *["--:"] * (len(OURS) + len(PEERS)))
    means = {}
    groups = {"named": NAMED, "others": OTHERS, "all": NAMED + OTHERS}
    for name in groups.get(options.problems) or options.problems.split(","):
        runs = max(2, int(options.runs * SHARES.get(name, 0.5)))
        scores = {
            own: [score(name, own_answer(name, seed, common)) for seed in range(runs)]
            for own, common in OURS.items()
        } | {peer: peer_scores(name, peer, runs, options.keep) for peer in PEERS}
        means[name] = {solver: np.mean(each) for solver, each in scores.items()}
        errors = [np.std(each, ddof=1) / runs**0.5 for each in scores.values()]
        cells = zip(means[name].values(), errors, strict=True)
        print_row(name, *(f"{mean:.5g} ± {error:.2g}" for mean, error in cells))
    print()
    for title, names in (("the first five", NAMED), ("the others", OTHERS), ("all", means)):
        if rows := [means[name] for name in names if name in means]:
            print_mean_ranks(title, rows)


if __name__ == "__main__":
    main()
