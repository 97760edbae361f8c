"""A progress bar for long runs."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

DELAY_SECONDS = 2.0
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {n:,}/{total:,} {unit}, {remaining} left"


class _Bar(tqdm):
    monitor_interval = 0  # its monitor thread would outlive the bar, and make a later fork unsafe


@contextmanager
def progress(title: str, total: int, unit: str, done: int = 0) -> Iterator[Any]:
    """A tqdm bar: call `update(count)`, and set `total` if the estimate changes.

    It goes to stderr, only on a terminal and only once the run has proved long, and is wiped at the end.
    """
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    with _Bar(
        desc=title,
        total=max(total, 1),
        initial=done,
        unit=unit,
        bar_format=_FORMAT,
        file=sys.stderr,
        disable=not is_terminal,
        delay=DELAY_SECONDS,
        miniters=1,
        leave=False,
        dynamic_ncols=True,
    ) as bar:
        yield bar
