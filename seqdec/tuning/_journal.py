"""Optuna's journal file, mended after a kill."""

import json
import os
import time
from pathlib import Path

from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock

from seqdec._checks import InputError

LONGEST_LINE = 2**20

_OPENING = b'{"op_code"'
_PATIENCE = 0.5  # seconds; a live writer, such as optuna-dashboard, holds its lock for one line


def open_journal(path: Path) -> JournalStorage:
    """The journal at `path`, new if there is none. No other tuner may have it open."""
    _clear_stale_lock(Path(f"{path}.lock"))
    if path.exists():
        _mend(path)
    try:
        return JournalStorage(JournalFileBackend(str(path), JournalFileOpenLock(str(path))))
    except (AssertionError, AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"storage {path} has a line that Optuna cannot replay ({error!r}). "
            "Restore the file from a copy, or name a new one."
        ) from None


def _clear_stale_lock(lock: Path) -> None:
    deadline = time.monotonic() + _PATIENCE
    while os.path.lexists(lock):
        if time.monotonic() > deadline:
            lock.unlink(missing_ok=True)
        time.sleep(0.01)


def _mend(path: Path) -> None:
    """Cut off a torn last line. Anything else that is amiss is refused, and left as it is."""
    with path.open("r+b") as file:
        whole = number = 0
        last = b"\n"
        while (line := file.readline(LONGEST_LINE)) and _is_record(line):
            whole, number, last = file.tell(), number + 1, line
        rest = file.read(LONGEST_LINE)
        ours = number > 0 or _OPENING.startswith(line[: len(_OPENING)])
        if line.startswith(b"SQLite format"):
            raise InputError(f"storage {path} is an SQLite database. Write sqlite:///{path}.")
        if not ours:
            raise InputError(
                f"storage {path} is not an Optuna journal in UTF-8, so it was left as it is. "
                "Name a new file."
            )
        if rest.strip() or len(rest) == LONGEST_LINE:
            raise InputError(
                f"storage {path} is damaged at line {number + 1:,}, and more lines follow. "
                "Delete that line and those after it, and their trials will be run again."
            )
        if line:
            file.truncate(whole)
        elif not last.endswith(b"\n"):
            file.write(b"\n")


def _is_record(line: bytes) -> bool:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return False
    return isinstance(record, dict) and "op_code" in record and b"\0" not in line
