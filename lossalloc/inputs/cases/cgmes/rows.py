"""What the modules for each kind of equipment give: rows for the tables of a grid's description."""

from typing import Any

BASE_MVA = 100.0  # CGMES is in ohms and kV, and has no base of its own

Row = dict[str, Any]
