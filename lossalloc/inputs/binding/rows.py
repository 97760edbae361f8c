"""Look up the rows of a grid's description, in service or not, by kind and by index or name."""

from collections import defaultdict

import numpy as np

from lossalloc.errors import name_some
from lossalloc.grid.description import BranchTable, ElementTable, Grid, SwitchTable
from lossalloc.inputs.binding.names import ALSO_GENERATORS, Directory, UnknownNameError


class Rows:
    """The things of one kind. A DC line or a three-winding transformer has several rows."""

    def __init__(
        self, grid: Grid, case: str, kind: str, table: ElementTable | BranchTable | SwitchTable
    ) -> None:
        self._case, self._kind, self._index_word, self._table = case, kind, grid.wording.index, table
        self._kinds = np.full(len(table), kind, object) if isinstance(table, SwitchTable) else table.kind
        self._members = np.flatnonzero(self._kinds == kind)
        rows = defaultdict(list)
        for row in self._members.tolist():
            for identifier in filter(None, dict.fromkeys((table.index[row], table.name[row]))):
                rows[identifier].append(row)
        taken = {"", *rows}
        for row in np.flatnonzero(np.isin(self._kinds, ALSO_GENERATORS)).tolist() if kind == "gen" else ():
            if table.name[row] not in taken:
                rows[table.name[row]].append(row)
        self._directory, self._rows = Directory(rows), list(rows.values())

    def has(self, identifier: str) -> bool:
        return self._directory.find(identifier) is not None

    def find(self, identifier: str) -> list[int]:
        kind, table = self._kind, self._table
        if (found := self._directory.find(identifier)) is None:
            indices = dict.fromkeys(table.index[self._members])
            known = f"its indices are {name_some(indices, 3)}" if indices else "the case has none"
            if name := next(filter(None, table.name[self._members[:3]]), None):
                known += f", and its names such as {name}"
            raise UnknownNameError(
                f"{self._case} has no {kind} '{identifier}'.{self._directory.suggest(identifier)} "
                f"Name a {kind} by its name or its {self._index_word}; {known}."
            )
        members = self._rows[found]
        if len(things := dict.fromkeys(zip(self._kinds[members], table.index[members], strict=True))) > 1:
            indices = {index if own == kind else f"{own}.{index}": None for own, index in things}
            raise UnknownNameError(
                f"'{identifier}' fits the {kind}s with the indices {name_some(indices)}. "
                "Use the index of one, or give them names that differ from each other and from the indices."
            )
        return members
