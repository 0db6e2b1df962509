"""Save the state, feed the new days, get the next order."""

import errno
import json
import os
from pathlib import Path

import numpy as np
import pytest

import seqdec
from seqdec import InputError
from seqdec.ordering import load_orders

WEEK = np.array([20, 20, 20, 20, 30, 50, 40])
DAYS = np.datetime64("2024-01-01") + np.arange(100)
DEMAND = np.random.default_rng(0).poisson(np.resize(WEEK, 100)).astype(float)
STORED = Path(__file__).with_name("state_version_1.json")


def tuned(**options):
    return seqdec.order(DEMAND[:70], 15, 5, holdout=0, **({"dates": DAYS[:70]} | options))


@pytest.mark.parametrize("policy", ["constant", "kesten"])
def test_day_by_day_through_the_file_gives_the_orders_of_one_replay(tmp_path, policy):
    tuned(policy=policy).save(path := tmp_path / "state.json")
    made = []
    for day in range(70, 100):
        orders = load_orders(path)
        made.append(orders.next_order)
        orders.update(DEMAND[[day]], dates=DAYS[[day]]).save(path)
    assert made == seqdec.order(DEMAND, 15, 5, dates=DAYS, policy=policy).holdout.orders.tolist()


def test_feeding_a_day_twice_changes_nothing(tmp_path):
    once = tuned().update(DEMAND[70:72], dates=DAYS[70:72])
    once.save(tmp_path / "once")
    for again in (slice(70, 72), slice(71, 72), slice(72)):
        twice = once.update(DEMAND[again], dates=DAYS[again])
        twice.save(tmp_path / "twice")
        assert (tmp_path / "twice").read_bytes() == (tmp_path / "once").read_bytes()
        assert (twice.next_order, twice.warnings) == (once.next_order, [])


def test_a_corrected_or_skipped_day_is_reported():
    orders = tuned()
    corrected = orders.update([999], dates=DAYS[69:70])
    assert corrected.next_order == orders.next_order
    assert "differs from what was fed before on 2024-03-10" in corrected.warnings[0]
    assert "between 2024-03-10 and 2024-03-13" in orders.update([9], dates=DAYS[72:73]).warnings[0]


def test_a_mistyped_year_is_refused_before_it_spoils_the_state():
    with pytest.raises(InputError, match="over a year, to 2025-03-11"):
        tuned().update([20], dates=["2025-03-11"])


def test_without_dates_new_periods_must_be_placed():
    orders = tuned(dates=None)
    with pytest.raises(InputError, match="--start 70"):
        orders.update(DEMAND[70:75])
    placed = orders.update(DEMAND[70:75], start=70)
    assert placed.next_order == orders.update(DEMAND[:75]).next_order
    assert placed.next_order == placed.update(DEMAND[70:75], start=70).next_order


@pytest.mark.parametrize(("missing", "periods"), [("skip", 71), ("open", 73), ("zero", 74)])
def test_days_without_a_row_count_as_they_do_in_a_whole_history(missing, periods):
    """Day 71 has no rows at all, and the tart has none on days 70 and 72."""
    rows = [(day, name) for day in range(70) for name in ("bread", "tart")]
    rows += [(70, "bread"), (72, "bread"), (73, "bread"), (73, "tart")]
    days, names = map(np.array, zip(*rows, strict=True))

    def given(which):
        return {"demand": DEMAND[days[which]], "dates": DAYS[days[which]], "by": names[which]}

    at_once = daily = seqdec.order(price=15, cost=5, missing=missing, **given(days < 70))
    for day in (70, 72, 73):
        daily = daily.update(**given(days == day))
    at_once = at_once.update(**given(days >= 0))
    assert daily["tart"].periods == periods
    assert daily.to_frame().equals(at_once.to_frame())


def test_the_state_keeps_tomorrows_features(tmp_path):
    promotion = np.arange(71) % 5 == 0
    demand = np.append(np.where(promotion, 60, 30)[:-1], np.nan)
    seqdec.order(demand, 15, 5, dates=DAYS[:71], features=promotion).save(tmp_path / "state")
    assert load_orders(tmp_path / "state").next_order == pytest.approx(60, rel=0.05)


def test_a_new_product_is_tuned_and_unknown_names_are_refused():
    orders = seqdec.order({"café": DEMAND[:70]}, 15, 5, dates=DAYS[:70])
    grown = orders.update({"CAFE\u0301": DEMAND, "new": DEMAND}, dates=DAYS)
    assert [(series.name, series.periods) for series in grown] == [("café", 100), ("new", 100)]
    with pytest.raises(InputError, match="Use the same names"):
        orders.update({"other": DEMAND}, dates=DAYS)


def test_a_full_disk_leaves_the_old_state_whole(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    tuned().save(path := tmp_path / "state.json")
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        load_orders(path).update(DEMAND, dates=DAYS).save(path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


def test_a_state_of_version_1_still_means_what_it_did():
    """The file was saved from `rule`. If this fails, the format needs a new version."""
    demand = np.resize(WEEK, 100) + np.arange(100) % 3
    rule = seqdec.order(demand[:70], 15, 5, dates=DAYS[:70])
    stored = load_orders(STORED)
    assert (stored[0].periods, str(stored[0].next_date)) == (70, "2024-03-11")
    carried, fresh = (each.update(demand[:96], dates=DAYS[:96]) for each in (stored, rule))
    assert carried.next_order == pytest.approx(fresh.next_order, rel=1e-6)
    assert 50 <= carried.next_order <= 52.5  # a Saturday


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_state_that_an_editor_saved_again_reads_alike(tmp_path, encoding):
    text = json.dumps(json.loads(STORED.read_text()), sort_keys=True, indent=4)
    (tmp_path / "state").write_text(text, encoding, newline="\r\n")
    assert load_orders(tmp_path / "state").next_order == load_orders(STORED).next_order


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda state: state.update(version=2), "Upgrade"),
        (lambda state: state.update(format="seqdec-policy"), "not a state"),
        (lambda state: state.update(series=[]), "no series"),
        (lambda state: state.update(series={"a": 1}), "damaged"),
        (lambda state: state.pop("terms"), "lacks 'terms'"),
        (lambda state: state["series"][0].update(x="AAAA"), "damaged"),
        (lambda state: state["series"][0].update(season=6), "damaged"),
        (lambda state: state["series"][0].update(recent="nHUAiDzkN34AAAAAAAAAAA=="), "damaged"),
    ],
)
def test_a_damaged_state_is_refused(tmp_path, damage, message):
    damage(state := json.loads(STORED.read_text()))
    (tmp_path / "state").write_text(json.dumps(state))
    with pytest.raises(InputError, match=message):
        load_orders(tmp_path / "state")
