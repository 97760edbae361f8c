"""What a worker is given: the job, which is the same for all intervals, and a chunk of them."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd

from lossalloc.arrays import Complexes, Floats, Ints, Texts
from lossalloc.grid.network import Network
from lossalloc.grid.reference import Reference
from lossalloc.market.study import Market
from lossalloc.market.transactions import Transactions
from lossalloc.methods.base import Method
from lossalloc.methods.parties import allocates_to_transactions
from lossalloc.methods.registry import METHODS
from lossalloc.options import Options

FEWEST_CHUNKS = 16  # so that even a short job shows progress, and keeps several workers busy
MOST_CELLS_IN_A_CHUNK = 500_000
MOST_STACKED_INTERVALS, MOST_SINGLE_INTERVALS = 512, 96


@dataclass(frozen=True, eq=False)
class Feed:
    """Columns of the profiles that replace real or imaginary parts of a complex vector."""

    column: Ints
    place: Ints  # twice the entry, plus one for its imaginary part
    factor: Floats
    limits: Floats  # (2, columns): for the value, before the factor

    def applied(self, standing: Complexes, values: Floats) -> Complexes:
        """(intervals, entries)."""
        vectors = np.tile(standing, (len(values), 1))
        fed = values.T[self.column].T  # the values lie column by column
        if np.isfinite(self.limits).any():
            fed = np.clip(fed, *self.limits)
        vectors.view(float)[:, self.place] = fed * self.factor
        return vectors


@dataclass(frozen=True, eq=False)
class Drive:
    """How a row of the profiles changes the case and the spec."""

    elements: Feed  # into their set-points
    trades: Feed  # into mw + j mvar of the transactions
    price_column: int | None

    def transactions(self, standing: Transactions, values: Floats) -> Iterator[Transactions]:
        amounts = np.column_stack([standing.mw, standing.mvar]).view(complex)[:, 0]
        return (replace(standing, mw=row.real, mvar=row.imag) for row in self.trades.applied(amounts, values))


@dataclass(frozen=True, eq=False)
class Job:
    network: Network
    balancing: Network | None  # where the spec moves the slack: the network with the case's own
    market: Market
    drive: Drive
    method_name: str
    options: Options
    generator_share: float  # of a transaction's loss, for the zones of its sellers
    compensation_options: Options | None  # None if nothing is bought
    price: float | None  # where the profiles give none
    reference: Reference  # of the loss factors; the weights of load and generation are each interval's own
    intervals: int

    @property
    def method(self) -> Method:
        return METHODS[self.method_name]

    @property
    def by(self) -> str:
        return "transaction" if allocates_to_transactions(self.method, self.market) else "bus"

    @property
    def stacks(self) -> bool:
        """Whether many intervals may be allocated at once: the method must look at the state alone."""
        return self.method.parties == "buses" or (self.by == "bus" and self.method_name == "pro-rata")

    @property
    def chunk_size(self) -> int:
        """It depends on the job alone, so that the sums come out the same for any workers."""
        width = max(self.network.node_count, len(self.network.elements.node), len(self.market.transactions))
        most = MOST_STACKED_INTERVALS if self.stacks else MOST_SINGLE_INTERVALS
        return max(1, min(most, MOST_CELLS_IN_A_CHUNK // width, -(-self.intervals // FEWEST_CHUNKS)))

    @property
    def chunk_count(self) -> int:
        return -(-self.intervals // self.chunk_size)

    def prices(self, values: Floats) -> Floats:
        if self.drive.price_column is not None:
            return values[:, self.drive.price_column]
        return np.full(len(values), np.nan if self.price is None else self.price)


class Timeline(Protocol):
    """The profiles, as far as a settlement knows them."""

    times: pd.DatetimeIndex
    months: Texts
    hours: Floats

    def chunks(self, size: int) -> Iterator[tuple[int, Floats]]:
        """The number of a first row, and the values of `size` rows."""


@dataclass(frozen=True, eq=False)
class Chunk:
    number: int
    times: pd.DatetimeIndex
    months: Texts
    hours: Floats
    values: Floats  # (intervals, columns)


@cache
def code_digest() -> str:
    """Of all code that can change a figure. Two builds may differ and yet have one version number."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        if not name.startswith(("cli/", "report/")):
            digest.update((package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
