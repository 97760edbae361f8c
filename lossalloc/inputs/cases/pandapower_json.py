"""Read the files of pandapower.to_json, from version 1 on."""

import json
from typing import Any

import pandapower as pp
import pandas as pd

from lossalloc.errors import InputError
from lossalloc.inputs.cases.pandapower_values import decode


def read(data: bytes, name: str) -> tuple[pp.pandapowerNet, list[str]]:
    try:
        entries = decode(data.decode(), name)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}: not valid JSON ({error}). Save it with pandapower.to_json.") from None
    return assemble(entries, name), []


def assemble(entries: Any, name: str) -> pp.pandapowerNet:
    """A net in today's format, from the tables and values that a file holds."""
    if not isinstance(entries, dict) or "bus" not in entries:
        raise InputError(f"{name}: not a pandapower network, as it has no bus table.")
    net = pp.create_empty_network()
    for key, value in entries.items():
        if value is not None and not key.startswith("_"):
            net[key] = value
    pp.convert_format(net, drop_invalid_geodata=True)
    return net
