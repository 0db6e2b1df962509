"""Habits of saving in any combination, and damage of any kind. The examples are seeded."""

import csv
import datetime
import io

from hypothesis import given, settings
from hypothesis import strategies as st

from seqdec import InputError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
one_of = st.sampled_from

DATES = ("%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%B %d, %Y", "%d/%m/%y 08:30")
MARKS = ((".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0"), (".", "'"))


@st.composite
def histories(draw):
    """Over 13 days in a row, so that one of them shows which figure is the month."""
    first = draw(st.dates(datetime.date(1995, 1, 1), datetime.date(2035, 1, 1)))
    cents = draw(st.lists(st.integers(0, 10**8), min_size=14, max_size=19))
    return [(first + datetime.timedelta(day), each / 100) for day, each in enumerate(cents)]


def laid_out(draw, rows, total):
    """Rows with a header, in either order, amid whatever else people put on a sheet."""
    header = draw(one_of([("date", "sold"), (" Date", "SOLD "), ("Tag", "Sold\xa0")]))
    rows = [header, *rows[:: draw(one_of([1, -1]))]]
    rows += draw(one_of([[], [("Total", total)], [("", ""), ("Summe:", total)]]))
    for at in draw(st.lists(st.integers(0, len(rows)), max_size=3)):
        rows.insert(at, ("", ""))
    left, right = draw(one_of([0, 1])), draw(one_of([(), ("Café",), ("", "waste", "x")]))
    rows = [("",) * left + row + (right if any(row) else ()) for row in rows]
    return draw(one_of([[], [("Sales, Café; 2024",), ()], [("sold",), ("as of 1 May",)]])) + rows


def as_pairs(sales):
    (history,) = sales.series
    return list(zip(history.dates.tolist(), history.demand.tolist(), strict=True))


@seeded
@given(histories(), st.data())
def test_any_way_of_saving_text_gives_the_same_history(read, history, data):
    draw = data.draw
    form, (point, group) = draw(one_of(DATES)), draw(one_of(MARKS))
    money = draw(one_of(["{}", "{} €", "${}", " {} "]))

    def written(value):
        return money.format(f"{value:,.2f}".translate({ord("."): point, ord(","): group}))

    rows = [(day.strftime(form), written(value)) for day, value in history]
    csv.writer(
        text := io.StringIO(),
        delimiter=draw(one_of(",;\t")),
        lineterminator=draw(one_of(["\n", "\r\n", "\r"])),
        quoting=draw(one_of([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows(laid_out(draw, rows, written(sum(value for _, value in history))))
    encoding = draw(one_of(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    assert as_pairs(read(text.getvalue().encode(encoding))) == history


@settings(seeded, max_examples=25)
@given(histories(), st.data())
def test_any_workbook_gives_the_same_history(read, history, data):
    day = data.draw(one_of([lambda d: d, str, lambda d: d.toordinal() - 693594]))
    figure = data.draw(one_of([float, "{:.2f}".format]))
    rows = laid_out(data.draw, [(day(d), figure(value)) for d, value in history], "=SUM(B:B)")
    cover = data.draw(one_of([{}, {"Cover": [("Sales report",), ("sold", "in euros")]}]))
    assert as_pairs(read(cover | {"Sales": rows})) == history


@seeded
@given(histories(), st.integers(0, 13), st.text("0123456789 .,-eEx/:%()", max_size=6), st.data())
def test_one_changed_figure_never_changes_or_loses_another(read, history, at, junk, data):
    rows = [(str(day), f"{value:.2f}") for day, value in history]
    rows[at] = (rows[at][0], junk)
    csv.writer(text := io.StringIO(), delimiter=data.draw(one_of(",;"))).writerows(
        [("date", "sold"), *rows]
    )
    try:
        found = as_pairs(read(text.getvalue()))
    except InputError as error:
        found = str(error)
    if isinstance(found, str):
        assert f"row {at + 2}" in found.lower()
    else:
        assert found[:at] + found[at + 1 :] == history[:at] + history[at + 1 :]


PIECES = [b",", b";", b"\n", b"\n\n", b'"', b"\0", b"\xff", b"1", b".", b"Total", b"date", b"sold"]


@seeded
@given(
    histories(),
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 40), one_of(PIECES)), max_size=5),
    one_of([{}, {"date": False}, {"by": "item"}, {"column": None, "count": True, "date": "date"}]),
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(read, history, edits, options):
    content = b"date,item,sold\n" + "".join(f"{d},bun,{n}\n" for d, n in history).encode()
    for at, length, piece in edits:
        content = content[:at] + piece + content[at + length :]
    try:
        sales = read(content, **options)
    except InputError:
        return
    assert not any((each.demand < 0).any() for each in sales.series)
