"""The cost of a step: against CartPole's, and in a native vector against a `SyncVectorEnv`.

    python benchmarks/agents_speed.py

Resets, draws and final rewards are all inside the timings. Rivals take turns, and each keeps its
best round of processor time, so that the ratios hold on a busy machine too.
"""

import time

import gymnasium
import numpy as np

import seqdec  # noqa: F401  (registers the environments)

NEWSVENDOR, COPIES = "seqdec/Newsvendor-v0", 1024


def single(env, actions, steps=20_000):
    """Seconds for a step, with a reset whenever an episode ends."""
    env.reset(seed=0)
    start = time.process_time()
    for n in range(steps):
        if env.step(actions[n % 2])[2]:
            env.reset()
    return (time.process_time() - start) / steps


def vector(envs, episodes):
    """Seconds for a step of every copy, over whole episodes and the steps that reset them."""
    actions, steps = np.full((COPIES, 1), 0.1), 101 * episodes
    start = time.process_time()
    for _ in range(steps):
        envs.step(actions)
    return (time.process_time() - start) / steps


def best(rounds, *timers):
    return np.min([[timer() for timer in timers] for _ in range(rounds)], axis=0)


def report(label, ours, theirs, rival, wanted):
    verdict = "met" if theirs / ours >= wanted else "MISSED"
    print(
        f"{label:<28}{ours * 1e6:8.1f} µs   {rival} {theirs * 1e6:,.1f} µs   "
        f"{theirs / ours:.1f} times as fast (target {wanted}: {verdict})"
    )
    return verdict == "met"


def main():
    ours, cartpole = gymnasium.make(NEWSVENDOR), gymnasium.make("CartPole-v1")
    sizes, met = [np.array([0.1]), np.array([0.2])], []
    for label, a, b in (
        ("one, from gymnasium.make", ours, cartpole),
        ("one, unwrapped", ours.unwrapped, cartpole.unwrapped),
    ):
        times = best(5, lambda a=a: single(a, sizes), lambda b=b: single(b, [0, 1]))
        met.append(report(label, *times, "CartPole", 1))

    native = gymnasium.make_vec(NEWSVENDOR, COPIES)
    sync = gymnasium.make_vec(NEWSVENDOR, COPIES, vectorization_mode="sync")
    native.reset(seed=0)
    sync.reset(seed=0)
    times = best(3, lambda: vector(native, 20), lambda: vector(sync, 1))
    met.append(report(f"{COPIES:,} native", *times, "SyncVectorEnv", 100))
    raise SystemExit(not all(met))


if __name__ == "__main__":
    main()
