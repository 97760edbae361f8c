"""Threads that live only as long as one job, so that the process may fork afterwards."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from lossalloc.errors import InputError

THREADS_VARIABLE = "LOSSALLOC_THREADS"
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def thread_count() -> int:
    """What the environment asks for, or else one for each core that the process may use."""
    text = os.environ.get(THREADS_VARIABLE, "").strip()
    if not text:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"{THREADS_VARIABLE} takes a whole number from 1 up, not '{text}'.")
    return int(text)


def in_order(
    work: Callable[[Task], Outcome], tasks: Iterable[Task], threads: int
) -> Generator[Outcome, None, None]:
    """The outcome of each task. The calling thread only waits, so Ctrl-C never lands inside the compiler."""
    pool = ThreadPoolExecutor(threads)
    ahead: deque[Future[Outcome]] = deque()
    try:
        for task in tasks:
            ahead.append(pool.submit(work, task))
            if len(ahead) > 3 * threads:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def in_a_thread(work: Callable[[], Outcome]) -> Outcome:
    """Likewise, for one task."""
    (outcome,) = in_order(lambda _: work(), [None], threads=1)
    return outcome
