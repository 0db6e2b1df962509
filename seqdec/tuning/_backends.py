"""Where studies are stored, and the locks that keep tuners from running the same trials.

Every lock is one that the system frees when its holder dies, so none can go stale.
"""

import contextlib
import hashlib
import importlib.util
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import optuna

from seqdec._checks import InputError, show
from seqdec.tuning._journal import open_journal


class Backend(NamedTuple):
    storage: optuna.storages.BaseStorage
    label: str
    """The file or the URL, without its password."""
    lock: Callable[[str, bool], AbstractContextManager[bool]]
    """`lock(name, wait)` says whether the lock of that name is held for the length of the block."""


def connect(storage: object) -> AbstractContextManager[Backend]:
    text = os.fspath(storage) if isinstance(storage, os.PathLike) else storage
    if not isinstance(text, str) or not text.strip():
        raise InputError(
            "storage must be a journal file, such as study.log, or a database URL, such as "
            f"postgresql://host/studies, got {show(storage)}."
        )
    return _database(text) if "://" in text else _journal(text)


def masked(address: str) -> str:
    """A URL with *** for any password, before its host or in its query."""
    address = re.sub(r"(?i)([?&]\w*(?:password|passwd|pwd)=)[^&]*", r"\1***", address)
    return re.sub(r"(?s)(://[^:/]*:).*@", r"\1***@", address, count=1)


@contextlib.contextmanager
def _journal(name: str) -> Iterator[Backend]:
    with _alone_with(name) as path:
        yield Backend(open_journal(path), name, _granted)


@contextlib.contextmanager
def _database(address: str) -> Iterator[Backend]:
    import sqlalchemy

    try:
        url = sqlalchemy.make_url(address)
    except (ValueError, sqlalchemy.exc.ArgumentError):
        raise InputError("storage is not a URL such as postgresql://user@host:5432/name.") from None
    label = masked(address)
    if "@" in f"{url.host}{url.database}" and url.password:
        raise InputError(f"storage {label} has an @ in its password. Write it as %40.")
    if url.drivername in ("postgres", "postgresql"):
        driver = "psycopg" if importlib.util.find_spec("psycopg") else "psycopg2"
        url = url.set(drivername=f"postgresql+{driver}")
    failures = (sqlalchemy.exc.SQLAlchemyError, optuna.exceptions.StorageInternalError)
    try:
        with contextlib.ExitStack() as stack:
            lock: Any = _granted
            try:
                engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
            except ImportError as error:
                extra = "'seqdec[postgresql]'" if "postgres" in url.drivername else error.name
                raise InputError(f"storage {label} needs a driver: pip install {extra}") from None
            if engine.name == "postgresql":
                connection = stack.enter_context(engine.connect())
                lock = _advisory_lock(connection.execution_options(isolation_level="AUTOCOMMIT"))
            elif engine.name == "sqlite" and url.database not in (None, "", ":memory:"):
                stack.enter_context(_alone_with(str(url.database)))
            with lock("tables", True):
                storage = optuna.storages.RDBStorage(
                    url.render_as_string(hide_password=False), {"pool_pre_ping": True}
                )
            stack.callback(storage.engine.dispose)
            stack.callback(storage.remove_session)
            yield Backend(storage, label, lock)
    except failures as error:
        cause = str(error.__cause__ or error).strip().splitlines()[0]
        raise InputError(
            f"storage {label} cannot be used: {cause.rstrip('.')}. Check the URL and the server; "
            "trials that were stored are safe."
        ) from None


@contextlib.contextmanager
def _alone_with(name: str) -> Iterator[Path]:
    """A file has one tuner at a time. A second one waits, then carries on from the first."""
    import filelock

    path = Path(os.path.realpath(Path(name).expanduser()))
    if path.exists() and not path.is_file():
        raise InputError(f"storage is {name}, which is not a file. Name one, such as study.log.")
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(path.with_name(f".{path.name}.tuner"))
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        print(f"Waiting for the tuner that is using {name}.", file=sys.stderr, flush=True)
        lock.acquire()
    try:
        yield path
    finally:
        lock.release()


def _granted(name: str, wait: bool) -> AbstractContextManager[bool]:
    return contextlib.nullcontext(True)


def _advisory_lock(connection: Any) -> Callable[[str, bool], AbstractContextManager[bool]]:
    """PostgreSQL's locks, which last as long as the connection."""
    from sqlalchemy import func, select

    @contextlib.contextmanager
    def lock(name: str, wait: bool) -> Iterator[bool]:
        key = int.from_bytes(hashlib.sha256(f"seqdec {name}".encode()).digest()[:7])
        # Polled, since a query that blocks would not hear Ctrl-C.
        while not (held := connection.scalar(select(func.pg_try_advisory_lock(key)))) and wait:
            time.sleep(0.05)
        yield held
        if held:  # after an error, closing the connection frees it
            connection.scalar(select(func.pg_advisory_unlock(key)))

    return lock
