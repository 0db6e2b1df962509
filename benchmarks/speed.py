"""The figures of docs/performance.md, each a ratio within this run or a stated limit.

    python benchmarks/speed.py [engine] [threads] [tuning] [start] [memory]

Results are checked for equality before anything is timed. The status is 1 if a target is missed.
"""

import contextlib
import math
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gymnasium
import numpy as np
import optuna
from scipy import stats

import seqdec
from seqdec.gradients import SPSA
from seqdec.policies import Constant, Harmonic, Kesten, OneOverN
from seqdec.problems import Quadratic

PATHS = 1024
missed = []


def report(name, figure, unit="×", at_least=None, at_most=None):
    verdict = ""
    if at_least is not None or at_most is not None:
        met = figure >= at_least if at_most is None else figure <= at_most
        target = f"at least {at_least}" if at_most is None else f"at most {at_most}"
        verdict = f"{target}: {'met' if met else 'MISSED'}"
        missed.extend([] if met else [name])
    print(f"  {name:<52}{figure:>10.{2 if figure < 100 else 0}f} {unit:<3}{verdict}", flush=True)


def race(rivals, clock=time.process_time, seconds=6.0, tolerance=1e-9):
    """Each rival's best time. They take turns, so that a busy spell slows all of them alike."""
    results = {name: run() for name, run in rivals.items()}
    first = next(iter(results.values()))
    if not all(np.allclose(each, first, rtol=tolerance, atol=0) for each in results.values()):
        sys.exit(f"The rivals disagree: {results}")
    best, deadline = dict.fromkeys(rivals, math.inf), time.perf_counter() + seconds
    while time.perf_counter() < deadline:
        for name, run in rivals.items():
            turn = time.perf_counter() + 0.1
            while time.perf_counter() < turn:
                began = clock()
                run()
                best[name] = min(best[name], clock() - began)
    for name, taken in best.items():
        report(name, 1e3 * taken, "ms")
    return best


@contextlib.contextmanager
def one_core():
    """JAX has no setting for one thread, but its threads keep the affinity that they start with."""
    if not hasattr(os, "sched_setaffinity"):
        print("  This system cannot confine JAX to one core, so it may use several.")
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def trial(env, family, params, paths=PATHS, threads=1):
    objective = seqdec.Objective(env, family, paths, threads=threads)
    fixed = optuna.trial.FixedTrial(params)
    return lambda: objective(fixed)


def newsvendor(budget):
    return gymnasium.make("seqdec/Newsvendor-v0", budget=budget)


def adam():
    problem = Quadratic(dim=20, gradient_noise=1)
    return seqdec.StochasticGradientEnv(problem, stats.norm(), 500, direction="adam")


@one_core()
def engine():
    import speed_rivals as rivals

    print("One trial of Kesten's rule on the newsvendor, 1,024 paths × 1,000 steps, one thread")
    env, params = newsvendor(1000), {"scale": 1.0, "theta": 10.0}
    draws = rivals.Draws(env, PATHS)
    best = race(
        {
            "seqdec": trial(env, Kesten, params),
            "NumPy": rivals.kesten_numpy(draws, **params),
            "JAX": rivals.kesten_jax(draws, **params),
            "C": rivals.kesten_c(draws, **params),
        }
    )
    report("NumPy over seqdec", best["NumPy"] / best["seqdec"], at_least=20)
    report("JAX over seqdec", best["JAX"] / best["seqdec"], at_least=3)
    report("seqdec over C", best["seqdec"] / best["C"], at_most=3)

    print("Adam on the 20-dimensional quadratic, 1,024 paths × 500 steps")
    env = adam()
    optax = rivals.adam_jax(rivals.Draws(env, PATHS), env.problem, 0.05)
    best = race({"seqdec": trial(env, Constant, {"scale": 0.05}), "JAX with optax": optax})
    report("JAX over seqdec", best["JAX with optax"] / best["seqdec"], at_least=1)

    print("SPSA on the 20-dimensional quadratic, 1,024 paths × 500 steps")
    spsa, params = SPSA(width=0.5, common=False), {"scale": 0.005, "theta": 100.0}
    env = seqdec.StochasticGradientEnv(Quadratic(dim=20), stats.norm(), 500, gradient=spsa)
    draws = rivals.Draws(env, PATHS)
    jax = rivals.spsa_jax(draws, env.problem, **params, width=spsa.width, shrink=spsa.shrink)
    best = race({"seqdec": trial(env, Harmonic, params), "JAX": jax})
    report("JAX over seqdec", best["JAX"] / best["seqdec"], at_least=1)


def threads():
    def scores(count):
        score = seqdec.evaluate(newsvendor(1000), Kesten(), 16_384, threads=count)
        return np.stack(list(score.per_path.values()))

    cases = {
        "A trial of Kesten's rule, 2,048 paths × 10,000 steps": lambda count: trial(
            newsvendor(10_000), Kesten, {"scale": 1.0, "theta": 10.0}, 2048, count
        ),
        "The trial of Adam": lambda count: trial(adam(), Constant, {"scale": 0.05}, PATHS, count),
        "evaluate, which draws as it goes, 16,384 paths × 1,000 steps": lambda count: (
            lambda: scores(count)
        ),
    }
    for title, case in cases.items():
        print(f"{title}, with the same bits")
        rivals = {"one thread": case(1), "two threads": case(2)}
        best = race(rivals, time.perf_counter, seconds=3, tolerance=0)
        report("one over two", best["one thread"] / best["two threads"], at_least=1.6)


def stepped(env, policy, paths):
    """The mean final reward, by the agent loop of Gymnasium's own tutorial."""
    agent, total = policy.agent(), 0.0
    for path in range(paths):
        (observation, _), over = env.reset(seed=None if path else 0), False
        while not over:
            observation, reward, over, _, _ = env.step(agent(observation))
        total += reward
    return total / paths


def tuning():
    print("tune of three families, 100 trials each, 2,048 paths × 100 steps, one thread")
    env, families = newsvendor(100), [OneOverN, Harmonic, Kesten]
    if not math.isclose(stepped(env, Kesten(), 8), seqdec.evaluate(env, Kesten(), 8).final.mean):
        sys.exit("The environment and the engine disagree.")
    seqdec.tune(env, families, 2, threads=1)
    began = time.process_time()
    tuned = seqdec.tune(env, families, 100, threads=1)
    ours = time.process_time() - began

    began = time.process_time()
    for family in families:
        ranges = tuned.studies[family.name].best_trial.distributions

        def objective(trial, family=family, ranges=ranges):
            params = {k: trial.suggest_float(k, r.low, r.high, log=True) for k, r in ranges.items()}
            return stepped(env, family(**params), tuned.paths)

        optuna.create_study(direction="maximize").optimize(objective, n_trials=1)
    plain = 100 * (time.process_time() - began)
    report("seqdec", ours, "s")
    report("Optuna on the environment, from a trial of each", plain, "s")
    report("Optuna over seqdec", plain / ours, at_least=100)


def command(*words, **variables):
    began = time.perf_counter()
    line = [sys.executable, "-m", "seqdec", *words]
    subprocess.run(line, env=os.environ | variables, check=True, capture_output=True)
    return time.perf_counter() - began


def start():
    print("Start-up")
    report("seqdec --help", min(command("--help") for _ in range(5)), "s", at_most=0.5)
    with tempfile.TemporaryDirectory() as cache:

        def files():
            return {(path, path.stat().st_mtime_ns) for path in Path(cache).rglob("*.nb?")}

        words = ("tune", "newsvendor")
        report("seqdec tune newsvendor, compiling", command(*words, NUMBA_CACHE_DIR=cache), "s")
        written = files()
        again = command(*words, NUMBA_CACHE_DIR=cache)
        report("seqdec tune newsvendor, compiled", again, "s", at_most=10)
        report("cache files written by the first run", len(written), "", at_least=1)
        report("cache files written by the second", len(files() - written), "", at_most=0)


# Linux's own peak, since ru_maxrss would start from that of the process that started this one.
MEASURED = """
import pathlib, resource, sys, time, gymnasium, optuna, seqdec
from seqdec.policies import Kesten

def run(paths, steps):
    env = gymnasium.make("seqdec/Newsvendor-v0", budget=steps)
    if sys.argv[1] == "evaluate":
        return seqdec.evaluate(env, Kesten(), paths)
    seqdec.Objective(env, Kesten, paths)(optuna.trial.FixedTrial({"scale": 1, "theta": 10}))

run(1024, 1000)
began = time.process_time()
run(int(sys.argv[2]), int(sys.argv[3]))
taken, status = time.process_time() - began, pathlib.Path("/proc/self/status")
if status.exists():
    print(taken, 1024 * int(status.read_text().split("VmHWM:")[1].split()[0]))
else:
    print(taken, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def memory():
    print("Peak memory of a whole process, and CPU time for one step of one path")
    sizes = [(20_000, 10_000), (5_000, 10_000), (20_000, 2_500)]
    for call, paths, steps in [*(("evaluate", *size) for size in sizes), ("Objective", *sizes[0])]:
        line = [sys.executable, "-c", MEASURED, call, str(paths), str(steps)]
        taken, peak = map(float, subprocess.check_output(line).split())
        report(f"{call}, {paths:,} paths × {steps:,} steps", peak / 1e6, "MB", at_most=700)
        report("", 1e9 * taken / (paths * steps), "ns")


if __name__ == "__main__":
    sections = {each.__name__: each for each in (engine, threads, tuning, start, memory)}
    if set(sys.argv[1:]) - sections.keys():
        sys.exit(__doc__)
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in sys.argv[1:] or sections:
        sections[name]()
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)
