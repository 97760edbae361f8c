"""Profiles as an xlsx sheet."""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from lossalloc.inputs.files import check_archive, open_binary
from lossalloc.inputs.profiles.columns import is_known
from lossalloc.inputs.profiles.source import BLOCK_CELLS, Fault, Source, Values, pick
from lossalloc.inputs.tables.workbook import find_sheet, sheet_rows

# Sheets store numbers as numbers, and are slow to read: text among them is sought near the top only.
ROWS_SEARCHED_FOR_DECIMAL = 200


class XlsxSource(Source):
    def __init__(self, path: Path, decimal: str | None) -> None:
        check_archive(path, path.name)
        with open_binary(path) as stream:
            self._title, header = find_sheet(stream, path.name, is_known, usual="profiles")
        super().__init__(path, header, decimal)

    def _rows(self) -> Iterator[tuple[int, Sequence[object]]]:
        with open_binary(self.path) as stream:
            yield from sheet_rows(stream, self.path.name, self._title, self.header.row)

    def _texts(self) -> Iterator[str]:
        for _, cells in islice(self.cells(self.layout.hours + self.layout.values), ROWS_SEARCHED_FOR_DECIMAL):
            yield from (cell for cell in cells if isinstance(cell, str))

    def cells(self, positions: Sequence[int]) -> Iterator[tuple[int, Sequence[object]]]:
        return ((number, pick(cells, positions)) for number, cells in self._rows())

    def blocks(self, faults: list[Fault]) -> Iterator[Values]:
        rows = self._rows()
        # A tenth of the usual block, since each cell is a Python object here.
        while block := list(islice(rows, 1 + BLOCK_CELLS // 10 // len(self.header.names))):
            yield self.convert(block, faults)
