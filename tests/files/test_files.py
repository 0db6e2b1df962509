import json
import os

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from seqdec import InputError, evaluate, load_env, load_policy, save_policy
from seqdec.policies import Kesten

ENV = """\
# Café's order [one {comment
[problem]
kind = "newsvendor"
price = 15
cost = 5
demand = { distribution = "uniform", loc = 0, scale = 10 }

[search]
x0 = { distribution = "uniform", loc = 0, scale = 20 }
budget = 100
objective = "final"
"""
POLICY = '{\n"policy": "kesten",\n"params": {"scale": 1, "theta": 10}\n}\n'


@pytest.fixture
def written(tmp_path):
    def write(content, encoding="utf-8"):
        path = tmp_path / "file"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_read_alike_however_they_were_saved(encoding, ending, written, newsvendor):
    env = load_env(written(ENV.replace("\n", ending), encoding))
    policy = load_policy(written(POLICY.replace("\n", ending), encoding))
    assert evaluate(env, policy, 5).final == evaluate(newsvendor, Kesten(1, 10), 5).final


def test_a_distribution_as_a_parameter_is_drawn_once_a_path(written):
    demand = '{ distribution = "poisson", mu = { distribution = "expon", scale = 20 } }'
    env = load_env(
        written(ENV.replace('{ distribution = "uniform", loc = 0, scale = 10 }', demand))
    )
    assert env.problem.source.priors["mu"].mean() == 20


def test_parts_are_named_or_given_as_tables(written):
    parts = 'gradient = { kind = "spsa", batch = 3 }\ndirection = "adam"\n'
    assert evaluate(load_env(written(ENV + parts)), Kesten(), 1).evaluations == 600


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("price", "prise", r"\[problem\].*'prise'.*Did you mean 'price'"),
        ("cost = 5", "", "needs 'cost'"),
        ("cost = 5", 'cost = "5"', "cost must be a number"),
        ("cost = 5", "cost = nan", "cost must be a finite number"),
        ('"newsvendor"', '"newsvender"', "Did you mean 'newsvendor'"),
        ('"uniform", loc = 0, scale = 10', '"unifrom"', "demand.*Did you mean 'uniform'"),
        ('"uniform", loc = 0, scale = 10', '"gamma"', "gamma needs a"),
        ('"uniform", loc = 0, scale = 10', '"ttest_ind"', "Unknown distribution"),
        ("scale = 10", "high = 10", "parameter of uniform 'high'"),
        ("scale = 10", "scale = -1", "not valid"),
        ("budget", "budgett", r"\[search\].*Did you mean 'budget'"),
        ("[search]", "[serch]", "Did you mean 'search'"),
        ("[problem]", "version = 2\n[problem]", "Upgrade seqdec"),
        ("= 100", "= ", "not valid TOML.*line 10"),
        ("= 100", "= " + "[" * 10_000, "nests deeper than the limit of 32"),
        ("budget", "a." * 10_000 + "b", "nests deeper than the limit of 32"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_environment_files(old, new, message, written):
    with pytest.raises(InputError, match=message):
        load_env(written(ENV.replace(old, new)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("[1]", "must be a table"),
        ('{"policy": "kesten"}', 'needs "params"'),
        (POLICY.replace("theta", "scale"), "'scale' appears twice"),
        (POLICY.replace("theta", "thetta"), "Did you mean 'theta'"),
        (POLICY.replace("10", "NaN"), "finite"),
        (POLICY.replace("{\n", '{"format": "other",'), "Unknown format"),
        (" " * 2**24 + POLICY, "larger than the limit of 16 MB"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_policy_files(text, message, written):
    with pytest.raises(InputError, match=message):
        load_policy(written(text))


@settings(
    derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(st.data())
def test_a_damaged_file_loads_or_is_refused_by_name(written, data):
    text, load = data.draw(st.sampled_from([(ENV, load_env), (POLICY, load_policy)]))
    start = data.draw(st.integers(0, len(text)))
    patch = data.draw(st.binary(max_size=4) | st.sampled_from([b"[]", b"{}", b"true", b"1e999"]))
    clean = text.encode()
    path = written(clean[:start] + patch + clean[start + data.draw(st.integers(0, 12)) :])
    try:
        outcome = type(load(path)).__name__
    except InputError as error:
        outcome = str(error).partition(": ")[0]
    assert outcome in ("StochasticGradientEnv", "Kesten", str(path))


def test_a_saved_policy_is_versioned_and_exact(tmp_path):
    path = tmp_path / "policy.json"
    save_policy(Kesten(1 / 3, 0.1 + 0.2), path)
    assert json.loads(path.read_text())["version"] == 1
    assert load_policy(path) == Kesten(1 / 3, 0.1 + 0.2)


def test_a_full_disk_leaves_the_old_file_whole(written, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = written(POLICY)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        save_policy(Kesten(2, 2), path)
    assert path.read_text() == POLICY
    assert list(path.parent.iterdir()) == [path]


def test_an_environment_names_a_two_stage_program_beside_it(tmp_path):
    parts = {
        "cor": "NAME N\nROWS\n N COST\n L CAP\n L STOCK\n L WANTED\nCOLUMNS\n X COST 5 CAP 1\n"
        " X STOCK -1\n Y COST -15 STOCK 1\n Y WANTED 1\nRHS\n B CAP 20 WANTED 4\nENDATA\n",
        "tim": "TIME N\nPERIODS\n X CAP ONE\n Y STOCK TWO\nENDATA\n",
        "sto": "STOCH N\nINDEP DISCRETE\n B WANTED 2 0.4999\n B WANTED 6 0.4999\nENDATA\n",
    }
    for suffix, text in parts.items():
        (tmp_path / f"stall.{suffix}").write_text(text)
    path = tmp_path / "stall.toml"
    path.write_text('[problem]\nkind = "two_stage"\nsmps = "stall.cor"\n')
    with pytest.warns(UserWarning, match="probabilities"):
        problem = load_env(path).problem
    assert problem.expected([4]) == pytest.approx(5 * 4 - 15 * (2 + 4) / 2)
    path.write_text('[problem]\nkind = "two_stage"\n')
    with pytest.raises(InputError, match="smps must name a file"):
        load_env(path)
