"""The kinds of file that hold profiles, each as a `Table`."""

import os
from collections.abc import Callable

from lossalloc.errors import InputError
from lossalloc.inputs.files import open_binary
from lossalloc.inputs.profiles.formats.csv import CsvTable
from lossalloc.inputs.profiles.formats.table import Table
from lossalloc.inputs.profiles.formats.xlsx import XlsxTable
from lossalloc.inputs.profiles.source import Source
from lossalloc.inputs.tables.workbook import WORKBOOK_SUFFIXES, ZIP_MAGIC


def open_table(source: Source, is_known: Callable[[str], bool]) -> Table:
    """`is_known` tells the names of columns from the words of a title."""
    if (path := source.path) is None:
        from lossalloc.inputs.profiles.formats.frame import FrameTable

        return FrameTable(source.keys.file, source.name)
    if not os.path.exists(path) and source.place:  # noqa: PTH110
        raise source.refusal(f"there is no file {str(path)!r}. A source names its file relative to the spec.")
    if os.path.exists(path) and not (path.is_file() or path.is_dir()):  # noqa: PTH110
        raise InputError(f"{path}: profiles are read more than once, so they must be a file, not a pipe.")
    with open_binary(path) as stream:
        magic = stream.read(4)
    path, suffix = path.absolute(), path.suffix.lower()
    if magic == ZIP_MAGIC or suffix in WORKBOOK_SUFFIXES:
        return XlsxTable(path, source.name, is_known, source.keys.sheet or "")
    if source.keys.sheet:
        raise source.refusal(f"{source.name} is no workbook. Remove `sheet`.")
    if magic == b"PAR1" or suffix == ".parquet":
        from lossalloc.inputs.profiles.formats.parquet import ParquetTable

        return ParquetTable(path, source.name)
    if suffix == ".json" and magic.startswith(b"{"):
        from lossalloc.inputs.profiles.formats.frame import read_json_frame

        return read_json_frame(path, source.name)
    if suffix in (".p", ".pkl", ".pickle"):
        raise InputError(
            f"{source.name}: a pickle can run code, so it is not opened. Save the table as CSV; "
            "pandapower's OutputWriter does with output_file_type='.csv'."
        )
    return CsvTable(path, source.name, is_known)
