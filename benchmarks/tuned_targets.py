"""How close tuned searches come to two known optima. Exits with status 1 if a target is missed.

    python benchmarks/tuned_targets.py

Regret is exact, and is measured on fresh paths that took no part in tuning.
"""

import sys
from pathlib import Path

import seqdec
from seqdec.gradients import SPSA

ENVS = Path(__file__).parents[1] / "envs"
PATHS, SEED = 20_000, 1

CASES = (
    ("cntnews-1.toml", 0.00031, {}),
    ("quadratic-spsa.toml", 0.01, {}),
    ("quadratic-spsa.toml", None, {"gradients": SPSA(common=False)}),  # its width is not tuned
)


def main() -> int:
    missed = 0
    for name, target, options in CASES:
        env = seqdec.load_env(ENVS / name)
        winner = seqdec.tune(env, trials=100, seed=0, **options).policy
        score = seqdec.evaluate(env, winner, paths=PATHS, seed=SEED)
        print(f"{name}: {winner}")
        print(f"  regret {score.regret}, {score.evaluations:,} evaluations, {PATHS:,} paths")
        if target is not None:
            met = score.regret.high <= target
            missed += not met
            print(f"  target {target:g}: {'met' if met else 'MISSED'}")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
