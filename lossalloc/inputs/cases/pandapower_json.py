"""Read the files of pandapower.to_json, from version 1 on."""

import json
import math
from typing import Any

import pandapower as pp
import pandas as pd

from lossalloc.errors import InputError
from lossalloc.inputs.cases.pandapower_values import decode
from lossalloc.inputs.files import decode_text


def read(data: bytes, name: str) -> tuple[pp.pandapowerNet, list[str]]:
    try:
        entries = decode(decode_text(data, name), name)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}: not valid JSON ({error}). Save it with pandapower.to_json.") from None
    if not isinstance(entries, dict) or "bus" not in entries:
        raise InputError(f"{name}: not a pandapower network, as it has no bus table.")
    if isinstance(entries["bus"], dict):  # up to version 1.5, a table is a dict of columns
        return current_format(pp.from_json_dict(entries), name), []
    net = pp.create_empty_network()
    net.update({key: value for key, value in entries.items() if value is not None and key[:1] != "_"})
    return current_format(net, name), []


def current_format(net: Any, name: str) -> pp.pandapowerNet:
    """Check that a net read from a file is sound enough to convert, and convert it."""
    tables = pp.pp_elements(other_elements=False) | {"switch", "controller"}
    problems = [
        f"{name}: {key} is not a table with a different whole number for each row. Save the network again."
        for key in sorted(tables & net.keys())
        if not _is_numbered_table(net[key])
    ]
    problems += [
        f"{name}: {key} must be a positive number, not {net[key]!r:.40}."
        for key in ("f_hz", "sn_mva")
        if not (isinstance(net[key], int | float) and 0 < net[key] < math.inf)
    ]
    if problems:
        raise InputError(*problems)
    # Controllers are never run, so one that pandapower cannot convert is no reason to refuse the file.
    controllers = net.controller
    net.controller = controllers.iloc[:0].copy()
    pp.convert_format(net, drop_invalid_geodata=True)
    net.controller = controllers.rename(columns={"controller": "object"})
    return net


def _is_numbered_table(table: Any) -> bool:
    if not isinstance(table, pd.DataFrame):
        return False
    return table.empty or (table.index.dtype.kind in "iu" and table.index.is_unique)
