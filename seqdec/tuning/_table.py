"""The leaderboard as a flat table."""

import csv
import dataclasses
import io
import json
from collections.abc import Sequence
from typing import Any

from seqdec.files._values import plain
from seqdec.simulation import Estimate
from seqdec.tuning._result import Entry


def leaderboard_rows(entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """A row for each family. An estimate takes four columns, such as "test" and "test_low"."""
    rows = []
    for entry in entries:
        row: dict[str, Any] = {"policy": entry.name, "params": json.dumps(plain(entry.params))}
        for column in ("train", "test", "difference", "regret"):
            for field in dataclasses.fields(Estimate):
                key = column if field.name == "mean" else f"{column}_{field.name}"
                row[key] = getattr(getattr(entry, column), field.name, None)
        rows.append(row | {"diverged": entry.diverged})
    return rows


def leaderboard_csv(entries: Sequence[Entry]) -> str:
    rows, text = leaderboard_rows(entries), io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
