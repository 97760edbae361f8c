"""Profiles as an xlsx sheet."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from lossalloc.inputs.files import check_archive, open_binary
from lossalloc.inputs.profiles.formats.table import BLOCK_CELLS, Batch, Piece, Rows, Table, batch_values, pick
from lossalloc.inputs.profiles.numbers import Fault, Numbers
from lossalloc.inputs.tables.workbook import find_sheet, sheet_rows

# Sheets store numbers as numbers, and are slow to read: text among them is sought near the top only.
ROWS_SEARCHED_FOR_DECIMAL = 200


class XlsxTable(Table):
    def __init__(self, path: Path, name: str, is_known: Callable[[str], bool], sheet: str) -> None:
        check_archive(path, name)
        with open_binary(path) as stream:
            self._title, header = find_sheet(
                stream, name, is_known, usual="profiles", chosen=sheet, or_widest_row=True
            )
        self._file = path
        super().__init__(path, name, header)

    def _rows(self) -> Rows:
        with open_binary(self._file) as stream:
            yield from sheet_rows(stream, self.name, self._title, self.header)

    def texts(self, positions: Sequence[int]) -> Iterator[str]:
        for _, cells in islice(self.cells(positions), ROWS_SEARCHED_FOR_DECIMAL):
            yield from (cell for cell in cells if isinstance(cell, str))

    def cells(self, positions: Sequence[int]) -> Rows:
        return ((number, pick(cells, positions)) for number, cells in self._rows())

    def batches(self, positions: Sequence[int], faults: list[Fault]) -> Iterator[Batch]:
        rows = self._rows()
        # A tenth of the usual block, since each cell is a Python object here.
        while block := list(islice(rows, 1 + BLOCK_CELLS // 10 // len(self.header.names))):
            yield self._batch(block, positions, faults)

    def pieces(self, positions: Sequence[int], numbers: Numbers) -> Iterator[Piece]:
        row = 0
        for batch in self.batches(positions, numbers.faults):
            yield Piece(row, 0, batch_values(batch, positions, numbers))
            row += len(batch.rows)
