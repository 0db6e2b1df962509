"""Solves the public SMPS instances, and sets each result beside its published value.

Run: python benchmarks/programs_instances.py FOLDER, where FOLDER holds lands/lands.cor and so on.
"""

import argparse
import time
from pathlib import Path

from seqdec import programs

LISTED = {
    "lands": 381.853333,
    "lands_blocks": 381.853333,
    "lands3stage_indep": 719.206667,
    "lands3stage_dep": 722.583667,
    "chem": -13009.166667,
    "pgp2": 447.324356,
    "apl1p": 24642.320581,
    "baa99": -238.778298,
    "farmer_int": -108389.9994,
    "bl42": 30.94,
    "KandW3R": 2613,
    "pltexpA2_6": -9.479354,
    "fxm2_6": 18416.76,
}
# The samples to take, then Linderoth, Shapiro and Wright's estimate and its 95% half-width.
SAMPLED = {
    "lands_1e6": (1000, 225.624, 0.005),
    "20term": (100, 254311.55, 5.56),
    "storm": (100, 15498739, 19),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    print("| Instance | Value | Relative error | CPU s |")
    for name, listed in LISTED.items():
        start = time.process_time()
        value = programs.solve(programs.read_smps(folder / name / f"{name}.cor")).value
        seconds = time.process_time() - start
        print(f"| {name} | {value:.6f} | {abs(value / listed - 1):.0e} | {seconds:.2f} |")
    print("\n| Instance | Samples | Lower | Upper | Published | Between them | CPU s |")
    for name, (samples, published, reach) in SAMPLED.items():
        start = time.process_time()
        found = programs.solve(programs.read_smps(folder / name / f"{name}.cor"), samples)
        holds = found.lower.low <= published <= found.upper.high
        print(
            f"| {name} | {samples:,} | {found.lower} | {found.upper} | {published:,} ± {reach} | "
            f"{'yes' if holds else 'no'} | {time.process_time() - start:.0f} |"
        )


if __name__ == "__main__":
    main()
