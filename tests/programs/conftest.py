from pathlib import Path

import pytest
from scipy import stats

from seqdec import programs
from seqdec.problems import Newsvendor

EXAMPLES = Path(__file__).parents[2] / "examples/smps"


@pytest.fixture
def examples():
    return EXAMPLES


@pytest.fixture
def love():
    """Love's newsvendor: x* = 20/3, F* = 100/3, and the gap at x is 0.75 (x − x*)²."""
    return Newsvendor(price=15, cost=5, demand=stats.uniform(0, 10))


@pytest.fixture
def farmer():
    return programs.read_smps(EXAMPLES / "farmer.cor")


@pytest.fixture
def lands():
    return programs.read_smps(EXAMPLES / "lands.cor")


@pytest.fixture
def write(tmp_path):
    """Save the texts of a core, a time and a stoch file, and return the first one's path."""

    def save(*texts):
        for suffix, text in zip((".cor", ".tim", ".sto"), texts, strict=True):
            (tmp_path / f"model{suffix}").write_bytes(text.encode())
        return tmp_path / "model.cor"

    return save
