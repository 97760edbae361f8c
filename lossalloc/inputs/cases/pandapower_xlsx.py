"""Read the workbooks of pandapower.to_excel: one sheet for each table.

pandapower.from_excel would import the modules that cells name, and turn a bus named 007 into 7.
"""

import io
from collections import defaultdict
from contextlib import closing
from typing import Any

import openpyxl
import pandapower as pp
import pandas as pd

from lossalloc.errors import InputError
from lossalloc.inputs.cases.pandapower_json import current_format
from lossalloc.inputs.cases.pandapower_values import decode, restore_types
from lossalloc.inputs.files import check_archive

MAX_CELLS = 20_000_000
JSON_COLUMNS = ("object", "recycle", "geo", "q_min_characteristic", "q_max_characteristic")
# Coordinates in the layout before version 3, and time series: no power flow reads them.
SKIPPED_SHEETS = ("_geodata", "_profiles")


def read(data: bytes, name: str) -> tuple[pp.pandapowerNet, list[str]]:
    check_archive(data, name)
    sheets = _sheets(data, name)
    if "bus" not in sheets or "parameters" not in sheets:
        raise InputError(f"{name}: not a workbook of pandapower.to_excel, with sheets bus and parameters.")
    net = pp.create_empty_network()
    types: dict[str, dict[str, str]] = defaultdict(dict)
    for row in sheets.pop("dtypes", pd.DataFrame()).itertuples():
        types[row.element][row.column] = row.dtype
    for key, table in sheets.items():
        if key == "parameters":
            net.update(_settings(table))
        elif key == "user_pf_options":
            net[key] = _settings(table)
        elif key.endswith("_std_types"):
            catalogue = {kind: row.dropna().to_dict() for kind, row in table.iterrows()}
            net.std_types[key.removesuffix("_std_types")] = catalogue
        else:
            for column in table.columns.intersection(JSON_COLUMNS):
                table[column] = pd.Series(
                    [decode(cell, name) if isinstance(cell, str) else cell for cell in table[column]],
                    index=table.index,
                    dtype=object,
                )
            net[key] = restore_types(table, types[key], f"{name}, sheet {key}")
    return current_format(net, name), []


def _settings(table: pd.DataFrame) -> dict[str, Any]:
    """They fill one row, or up to version 1 the column `parameter`."""
    values = table["parameter"] if "parameter" in table else table.iloc[0]
    return {key: value for key, value in values.dropna().items() if not str(key).startswith("_")}


def _sheets(data: bytes, name: str) -> dict[str, pd.DataFrame]:
    """Each sheet's cells as they are stored, labelled by its first row and first column."""
    sheets, cells = {}, 0
    with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as workbook:
        for sheet in workbook.worksheets:
            if sheet.title.startswith("_") or sheet.title.endswith(SKIPPED_SHEETS):
                continue
            sheet.reset_dimensions()  # the declared size may be wrong, and rows would be padded to it
            rows, width, earlier_cells = [], 1, cells
            for height, row in enumerate(sheet.iter_rows(values_only=True), start=1):
                width = max(width, len(row))
                cells = earlier_cells + height * width
                if cells > MAX_CELLS:
                    raise InputError(f"{name}: more than {MAX_CELLS:,} cells. Save the network as JSON.")
                if any(cell is not None for cell in row):
                    rows.append(row)
            if rows:
                grid = pd.DataFrame(rows, dtype=object).to_numpy()
                table = pd.DataFrame(grid[1:, 1:], list(grid[1:, 0]), list(grid[0, 1:]), dtype=object)
                sheets[sheet.title] = table.loc[:, table.columns.notna()]
    return sheets
