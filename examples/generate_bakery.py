"""Write generated_bakery.csv, beside this file. The bakery and all its figures are made up.

Two years of three products, closed on Mondays, with weekday effects, a drifting level,
promotions and warm weather. `demand` is what customers wanted; `sold` is what a baker who
stocked `stocked` would have recorded.
"""

import csv
import datetime
from pathlib import Path

import numpy as np

FIRST, DAYS = datetime.date(2023, 1, 3), 728
# Mean demand, its growth in a year, its change for ten degrees, and the effects from Monday on.
PRODUCTS = {
    "baguette": (120, 0.15, 0.05, (0, 0.85, 0.85, 0.9, 1.05, 1.4, 1.0)),
    "croissant": (70, 0.0, -0.05, (0, 0.7, 0.7, 0.75, 0.9, 1.4, 1.7)),
    "fruit tart": (18, -0.1, 0.25, (0, 0.8, 0.8, 0.8, 1.0, 1.3, 1.3)),
}


def rows():
    rng = np.random.default_rng(0)
    days = np.arange(DAYS)
    warmth = np.round(11 - 9 * np.cos(2 * np.pi * days / 365) + rng.normal(0, 3, DAYS), 1)
    for product, (mean, growth, per_ten_degrees, week) in PRODUCTS.items():
        promotion = rng.random(DAYS) < 0.08
        drift = growth * days / 365 + rng.normal(0, 0.012, DAYS).cumsum()
        level = mean * np.exp(drift + 0.35 * promotion + per_ten_degrees * (warmth - 11) / 10)
        for day in days.tolist():
            date = FIRST + datetime.timedelta(day)
            if effect := week[date.weekday()]:
                demand = rng.poisson(level[day] * effect * rng.lognormal(0, 0.08))
                stocked = round(level[day] * effect * rng.uniform(0.8, 1.2))
                sold = min(demand, stocked)
                yield date, product, demand, stocked, sold, int(promotion[day]), warmth[day]


def write(path):
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(
            ["date", "product", "demand", "stocked", "sold", "promotion", "temperature"]
        )
        writer.writerows(sorted(rows()))


if __name__ == "__main__":
    write(Path(__file__).with_name("generated_bakery.csv"))
