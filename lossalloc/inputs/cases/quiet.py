"""Keep pandapower's chatter off the user's terminal."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quiet_pandapower() -> Iterator[None]:
    """Silence all logging and warnings inside the block.

    Not only the `pandapower` logger: its converters name their loggers after their classes.
    """
    previous = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(previous)
