"""Profiles as CSV. Arrow parses each block of lines; one that it cannot take is read cell by cell."""

import io
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from lossalloc.errors import InputError
from lossalloc.inputs.files import MEGABYTE, detect_encoding, open_binary
from lossalloc.inputs.profiles.columns import is_known
from lossalloc.inputs.profiles.source import BLOCK_CELLS, Fault, Source, Values, pick
from lossalloc.inputs.tables.cells import LARGEST_NUMBER
from lossalloc.inputs.tables.header import MOST_TITLE_ROWS, find_csv_header, is_filler, split_line

MOST_LINE_CHARACTERS = 16 * MEGABYTE
MOST_BLOCK_LINES = 20_000
# Where the decimal mark is unknown, Arrow gets one that no number has, and so takes whole numbers only.
_NO_MARK = "\x01"


class CsvSource(Source):
    def __init__(self, path: Path, decimal: str | None) -> None:
        self.path = path
        with open_binary(path) as stream:
            self._encoding = detect_encoding(stream.read(MEGABYTE))
        head = [line.lstrip("\ufeff") for _, line in islice(self._all_lines(), MOST_TITLE_ROWS)]
        if any("\0" in line for line in head):
            raise InputError(f"{path.name}: not a CSV, xlsx or Parquet file. Save it as one of these.")
        super().__init__(path, find_csv_header(head, is_known), decimal)

    def _all_lines(self) -> Iterator[tuple[int, str]]:
        with open_binary(self.path) as stream, io.TextIOWrapper(stream, self._encoding, "replace") as text:
            for number, line in enumerate(iter(lambda: text.readline(MOST_LINE_CHARACTERS), ""), 1):
                if len(line) == MOST_LINE_CHARACTERS:
                    raise InputError(
                        f"{self.path.name}, row {number}: over the limit of {len(line):,} characters a row."
                    )
                yield number, line.removesuffix("\x1a")

    def _lines(self) -> Iterator[tuple[int, str]]:
        for number, line in islice(self._all_lines(), self.header.row, None):
            if line[:2].lstrip('"')[:1].isdigit() or not is_filler(self._split(line)):
                yield number, line

    def _split(self, line: str) -> list[str]:
        return split_line(line.removesuffix("\n"), self.header.separator)

    def _texts(self) -> Iterator[str]:
        positions = self.layout.hours + self.layout.values
        for _, line in self._lines():
            cells = self._split(line)
            yield from (cells[position] for position in positions if position < len(cells))

    def cells(self, positions: Sequence[int]) -> Iterator[tuple[int, Sequence[object]]]:
        needed = max(positions) + 1
        for number, line in self._lines():
            # Splitting the whole of a wide row for the sake of its first cells would take most of the time.
            cells = line.split(self.header.separator, needed)[:needed]
            if any('"' in cell for cell in cells):
                whole = all(cell.count('"') % 2 == 0 for cell in cells)
                cells = self._split(self.header.separator.join(cells) if whole else line)
            yield number, pick(cells, positions)

    def blocks(self, faults: list[Fault]) -> Iterator[Values]:
        lines = self._lines()
        size = min(MOST_BLOCK_LINES, 1 + BLOCK_CELLS // len(self.header.names))
        while block := list(islice(lines, size)):
            values = self._parse_quickly([line for _, line in block])
            if values is None:
                values = self.convert([(number, self._split(line)) for number, line in block], faults)
            yield values

    def _parse_quickly(self, lines: list[str]) -> Values | None:
        import pyarrow as pa
        from pyarrow import csv

        width = len(self._split(lines[0]))
        empty = [position for position in self.unnamed if position < width]
        empty += range(len(self.header.names), width)
        types = {str(position): pa.float64() for position in self.layout.values}
        types |= {str(position): pa.null() for position in empty}
        data = "".join(lines).encode()
        try:
            table = csv.read_csv(
                pa.BufferReader(data),
                csv.ReadOptions(
                    column_names=list(map(str, range(width))), block_size=len(data) + 1, use_threads=False
                ),
                csv.ParseOptions(delimiter=self.header.separator),
                csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=[""],
                    decimal_point=self.decimal or _NO_MARK,
                ),
            )
        except pa.ArrowException:
            return None
        if table.num_rows != len(lines):
            return None
        values = np.empty((len(self.layout.values), len(lines)))
        for target, column in zip(values, table.columns, strict=False):
            target[:] = column.to_numpy()
        is_sound = (np.abs(values) <= LARGEST_NUMBER).all() and self.has_sound_states(values.T)
        return values.T if is_sound else None
