"""Collects the faults of a whole spec while its names are looked up."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import scipy.sparse as sp

from lossalloc.common.arrays import Sparse
from lossalloc.errors import InputError
from lossalloc.inputs.binding.names import Names, UnknownNameError
from lossalloc.inputs.spec import Spec


class Binder:
    """With `has_outages`, the spec is known to fit the grid when all is switched on. So what is not found
    now is out of service: it is left out, and a dead bus is passed on for `market.outages` to deal with.
    """

    def __init__(self, spec: Spec, names: Names, has_outages: bool = False) -> None:
        self.has_outages, self.left_out = has_outages, list[tuple[str | int, ...]]()
        self.spec, self.names, self.network = spec, names, names.network
        self._problems: dict[str, None] = {}

    def report(self, problem: str, *path: str | int) -> None:
        if self.has_outages:
            self.left_out.append(path)
        else:
            self._problems[f"{self.spec.where(*path)}: {problem}"] = None

    @contextmanager
    def at(self, *path: str | int) -> Iterator[None]:
        """A name that is not found inside the block is reported at `path`, and ends the block."""
        try:
            yield
        except UnknownNameError as error:
            self.report(str(error), *path)

    def bus(self, label: str, *path: str | int) -> int:
        """The live bus called `label`. If there is none, a stand-in that `finish` will not let through."""
        try:
            return self.names.bus(label, may_be_dead=self.has_outages)
        except UnknownNameError as error:
            self.report(str(error), *path)
            return 0

    def bus_shares(self, rows: Iterable[Mapping[str, float]], section: str, key: str) -> Sparse:
        """(entries, buses) from the shares under `key` in each entry of `section`."""
        ends, buses, values = [0], [], []
        for position, shares in enumerate(rows):
            for label, share in shares.items():
                buses.append(self.bus(label, section, position, key, label))
                values.append(share)
            ends.append(len(buses))
        shape = (len(ends) - 1, len(self.network.buses.label))
        matrix = sp.csr_array((values, buses, ends), shape=shape, dtype=float)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    @property
    def is_clean(self) -> bool:
        return not self._problems

    def finish(self) -> None:
        if self._problems:
            raise InputError(*self._problems)
