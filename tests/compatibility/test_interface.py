import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

interface = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("interface.py"))))


def test_nothing_is_withdrawn_and_everything_is_recorded():
    recorded, current = interface.recorded(), interface.current()
    assert interface.broken(recorded, current) == []
    assert current == recorded, "Run python tests/compatibility/interface.py to record additions."


@pytest.mark.parametrize(
    ("now", "breaks"),
    [
        ("a b= c= * k= m=", False),
        ("a= b= k=", False),
        ("a c= b= * k=", True),
        ("a b * k=", True),
        ("a * b= k=", True),
        ("a b=", True),
        ("a b= * k= m", True),
    ],
)
def test_which_changes_to_a_signature_break_it(now, breaks):
    before = {"f()": ["a", "b=", "*", "k="]}
    assert interface.broken(before, {"f()": now.split()}) == (["f()"] if breaks else [])
