"""Time and memory of `seqdec order` on 1,000 generated series of two years, beside Holt-Winters.

    python benchmarks/ordering_speed.py

Needs statsmodels and a Unix. seqdec is timed as a whole command, from start-up through reading a
long CSV to printing JSON. Holt-Winters is timed on arrays already in memory. Each uses one core,
and times are processor seconds. On a terminal the command shows its progress bar.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from ordering import COST, PRICE, SEASON, holt_winters

DAYS, COUNTS = 730, (250, 500, 1000)


def generated(count):
    rng, shape = np.random.default_rng(0), (count, DAYS)
    week = rng.normal(0, 0.25, (count, SEASON))[:, np.arange(DAYS) % SEASON]
    level = rng.uniform(2, 6, (count, 1)) + rng.normal(0, 0.015, shape).cumsum(axis=1)
    return rng.poisson(np.exp(level + week + rng.normal(0, 0.1, shape)))


def command(demand, path):
    """The processor seconds and peak megabytes of one run."""
    dates = (np.datetime64("2023-01-01") + np.arange(DAYS)).astype(str).tolist()
    with path.open("w") as file:
        file.write("date,product,sold\n")
        for product, row in enumerate(demand):
            file.writelines(f"{d},p{product},{n}\n" for d, n in zip(dates, row, strict=True))
    options = f"--column sold --by product --price {PRICE} --cost {COST} --season {SEASON} --json"
    process = subprocess.Popen(
        [sys.executable, "-m", "seqdec", "order", path, *options.split()], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("seqdec order failed.")
    megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / megabyte


def main():
    demand, seconds = generated(COUNTS[-1]), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sales.csv")
        command(demand[:1], path)  # compiles, if this is the first run
        start_up, _ = command(demand[:1], path)
        print(f"seqdec,     1 series: {start_up:5.1f} s")
        for count in COUNTS:
            spent, memory = command(demand[:count], path)
            seconds.append(spent)
            each = 1000 * (spent - start_up) / (count - 1)
            print(f"seqdec, {count:5,} series: {spent:5.1f} s, {each:.1f} ms each, {memory:.0f} MB")
    began = time.process_time()
    for row in demand.astype(float):
        holt_winters(row, int(DAYS * 0.7))
    peer = time.process_time() - began
    growth = (seconds[-1] - start_up) / (seconds[0] - start_up)
    print(f"Holt-Winters, {COUNTS[-1]:,} series: {peer:.1f} s, {peer / seconds[-1]:.1f}x as long")
    print(f"{COUNTS[-1] // COUNTS[0]}x the series take {growth:.1f}x the time, start-up apart")
    return not (seconds[-1] <= peer and memory < 1024 and growth < 1.25 * COUNTS[-1] / COUNTS[0])


if __name__ == "__main__":
    sys.exit(main())
