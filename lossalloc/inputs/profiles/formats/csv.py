"""Profiles as CSV. Arrow parses each block of lines; one that it cannot take is read cell by cell."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from lossalloc.common.arrays import Floats
from lossalloc.errors import InputError
from lossalloc.inputs.files import MEGABYTE, detect_encoding, open_binary
from lossalloc.inputs.profiles.formats.table import BLOCK_CELLS, Batch, Piece, Rows, Table, batch_values, pick
from lossalloc.inputs.profiles.numbers import Fault, Numbers, is_within_bounds
from lossalloc.inputs.tables.header import (
    MOST_TITLE_ROWS,
    find_csv_header,
    is_filler,
    split_line,
    widest_csv_row,
)

MOST_LINE_CHARACTERS = 16 * MEGABYTE
MOST_BLOCK_LINES = 20_000
BATCH_CHARACTERS = 8 * MEGABYTE
# Where the decimal mark is unknown, Arrow gets one that no number has, and so takes whole numbers only.
_NO_MARK = "\x01"


class CsvTable(Table):
    def __init__(self, path: Path, name: str, is_known: Callable[[str], bool]) -> None:
        self._file, self.name = path, name
        with open_binary(path) as stream:
            self._encoding = detect_encoding(stream.read(MEGABYTE))
        head = [line.lstrip("\ufeff") for _, line in islice(self._all_lines(), MOST_TITLE_ROWS)]
        if any("\0" in line for line in head):
            raise InputError(f"{name}: not a CSV, xlsx or Parquet file. Save it as one of these.")
        super().__init__(path, name, find_csv_header(head, is_known) or widest_csv_row(head))

    @contextmanager
    def _text(self) -> Iterator[io.TextIOWrapper]:
        with open_binary(self._file) as stream, io.TextIOWrapper(stream, self._encoding, "replace") as text:
            yield text

    def _line(self, text: io.TextIOWrapper, number: int) -> str:
        if len(line := text.readline(MOST_LINE_CHARACTERS)) == MOST_LINE_CHARACTERS:
            raise InputError(f"{self.name}, row {number}: over the limit of {len(line):,} characters a row.")
        return line

    def _all_lines(self) -> Iterator[tuple[int, str]]:
        with self._text() as text:
            number = 1
            while line := self._line(text, number):
                yield number, line.removesuffix("\x1a")
                number += 1

    def _lines(self) -> Iterator[tuple[int, str]]:
        for number, line in islice(self._all_lines(), self.header.row, None):
            if line[:2].lstrip('"')[:1].isdigit() or not is_filler(self._split(line)):
                yield number, line

    def _split(self, line: str) -> list[str]:
        return split_line(line.removesuffix("\n"), self.header.separator)

    def has_more_rows_than(self, limit: int) -> bool:
        if self._file.stat().st_size <= limit:
            return False
        feeds = returns = 0
        with open_binary(self._file) as stream:
            while max(feeds, returns) - self.header.row <= limit:
                if not (block := stream.read(MEGABYTE)):
                    return False
                found = np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))
                feeds, returns = feeds + int(found), returns + (0 if found else block.count(b"\r"))
        return True

    def texts(self, positions: Sequence[int]) -> Iterator[str]:
        for _, line in self._lines():
            cells = self._split(line)
            yield from (cells[position] for position in positions if position < len(cells))

    def cells(self, positions: Sequence[int]) -> Rows:
        needed = max(positions) + 1
        for number, line in self._lines():
            # Splitting the whole of a wide row for the sake of its first cells would take most of the time.
            cells = line.split(self.header.separator, needed)[:needed]
            if any('"' in cell for cell in cells):
                whole = all(cell.count('"') % 2 == 0 for cell in cells)
                cells = self._split(self.header.separator.join(cells) if whole else line)
            yield number, pick(cells, positions)

    def pieces(self, positions: Sequence[int], numbers: Numbers) -> Iterator[Piece]:
        lines, row = self._lines(), 0
        size = min(MOST_BLOCK_LINES, 1 + BLOCK_CELLS // len(self.header.names))
        while block := list(islice(lines, size)):
            values = self._plain_values([line for _, line in block], positions, numbers)
            if values is None:
                rows = ((number, self._split(line)) for number, line in block)
                values = batch_values(self._batch(rows, positions, numbers.faults), positions, numbers)
            yield Piece(row, 0, values)
            row += len(block)

    def _plain_values(self, lines: list[str], positions: Sequence[int], numbers: Numbers) -> Floats | None:
        import pyarrow as pa

        types = {p: pa.bool_() if p in numbers.states else pa.float64() for p in positions}
        if (columns := self._parse("".join(lines), len(lines), types, numbers.decimal)) is None:
            return None
        values = np.empty((len(lines), len(positions)), order="F")
        for target, column in zip(values.T, columns, strict=True):
            target[:] = column.to_numpy()  # null gives NaN, also among states
        return values if is_within_bounds(values) else None

    def batches(self, positions: Sequence[int], faults: list[Fault]) -> Iterator[Batch]:
        with self._text() as text:
            for number in range(self.header.row):
                self._line(text, number + 1)
            first = self.header.row + 1
            while block := text.read(BATCH_CHARACTERS):
                block = (block + self._line(text, first)).removesuffix("\x1a").removesuffix("\n")
                count = block.count("\n") + 1
                if (batch := self._plain_batch(block, first, count, positions)) is None:
                    rows = enumerate(map(self._split, block.split("\n")), first)
                    batch = self._batch((row for row in rows if not is_filler(row[1])), positions, faults)
                yield batch
                first += count

    def _plain_batch(self, block: str, first: int, count: int, positions: Sequence[int]) -> Batch | None:
        import pyarrow as pa
        import pyarrow.compute as pc

        if (parsed := self._parse(block + "\n", count, dict.fromkeys(positions, pa.string()), None)) is None:
            return None
        rows, columns = np.arange(first, first + count), [column.combine_chunks() for column in parsed]
        if all(column.null_count for column in columns):
            is_filled = reduce(pc.or_, (column.is_valid() for column in columns))
            rows, columns = rows[np.asarray(is_filled)], [column.filter(is_filled) for column in columns]
        return Batch(rows, columns)

    def _parse(self, block: str, lines: int, types: dict[int, Any], decimal: str | None) -> list[Any] | None:
        """The columns that `types` names. None unless each line is a row, with nothing under no name."""
        import pyarrow as pa
        from pyarrow import csv

        width = len(self._split(block.partition("\n")[0]))
        empty = [position for position in self.unnamed if position < width]
        empty += range(len(self.header.names), width)
        named = {str(p): kind for p, kind in (*types.items(), *((position, pa.null()) for position in empty))}
        data = block.encode()
        try:
            table = csv.read_csv(
                pa.BufferReader(data),
                csv.ReadOptions(
                    column_names=list(map(str, range(width))), block_size=len(data) + 1, use_threads=False
                ),
                csv.ParseOptions(delimiter=self.header.separator, ignore_empty_lines=False),
                csv.ConvertOptions(
                    column_types=named,
                    include_columns=list(named),
                    null_values=[""],
                    strings_can_be_null=True,
                    decimal_point=decimal or _NO_MARK,
                ),
            )
        except pa.ArrowException:
            return None
        return table.columns[: len(types)] if table.num_rows == lines else None
