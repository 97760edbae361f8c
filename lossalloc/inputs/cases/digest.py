"""A fingerprint of a network that has no file."""

import hashlib
from typing import Any

import pandas as pd

# Coordinates move no number, and the text of a Python object may hold its address.
SKIPPED_COLUMNS = {"geo", "object", "q_min_characteristic", "q_max_characteristic"}


def digest_net(net: Any) -> str:
    """SHA-256 of the input tables, base values and settings. Solving the network does not change it."""
    settings = sorted(net.get("user_pf_options", {}).items())
    digest = hashlib.sha256(repr((float(net.sn_mva), float(net.f_hz), settings)).encode())
    for key, table in sorted(net.items()):
        if key.startswith(("_", "res_")) or not isinstance(table, pd.DataFrame) or table.empty:
            continue
        digest.update(repr((key, table.index.tolist())).encode())
        for label, column in table.items():
            if label not in SKIPPED_COLUMNS:
                values = column.to_numpy()
                digest.update(repr(label).encode())
                digest.update(repr(values.tolist()).encode() if values.dtype == object else values.tobytes())
    return digest.hexdigest()
