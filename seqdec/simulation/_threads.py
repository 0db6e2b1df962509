"""Threads for compiled loops, which run without the interpreter's lock."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")


def in_order(
    task: Callable[[int, threading.Event | None], Result], count: int, threads: int
) -> list[Result]:
    """The results of tasks 0, 1, …. The event is set if one fails, for the others to give up."""
    if min(threads, count) == 1:
        return [task(index, None) for index in range(count)]
    results: list[Any] = [None] * count
    waiting, stop = iter(range(count)), threading.Event()

    def work() -> None:
        try:
            for index in waiting:
                results[index] = task(index, stop)
        except BaseException as error:
            if not (stop.is_set() and isinstance(error, CancelledError)):
                stop.set()
                raise

    with ThreadPoolExecutor(threads - 1) as pool:
        try:
            others = [pool.submit(work) for _ in range(min(threads, count) - 1)]
            work()
            for other in others:
                other.result()
        finally:
            stop.set()
    return results


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
