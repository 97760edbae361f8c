"""From a path into the spec, such as ("transactions", 3, "sellers"), to the line or row it was typed on."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from lossalloc.errors import InputError
from lossalloc.inputs.tables.cells import fold, quote

KeyPath: TypeAlias = tuple[str | int, ...]
# A line, or a line with those children that stand on other lines.
Lines: TypeAlias = "int | tuple[int, dict[str | int, Lines]]"

_KEY_OF_FIELD = {"from_bus": "from", "to_bus": "to"}


@dataclass
class Places:
    name: str = "spec"
    lines: "Lines | None" = None
    # For a key that names a table: the table's name, and the row of each entry.
    tables: dict[str, tuple[str, list[int]]] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)  # of those tables
    # Transactions made from the contract matrix: their row there, and their entry among its loss suppliers.
    contracts: dict[int, tuple[int, int | None]] = field(default_factory=dict)
    factor_names: list[str] = field(default_factory=list)  # the keys of loss_factors, if it is a mapping

    def locate(self, path: KeyPath) -> tuple[int, int, str]:
        """The line of the spec, the row of a table (0 where there is none), and the place in words."""
        path = self._as_typed(path)
        line = self._line(path)
        match path:
            case (str(key), int(entry), *_) if key in self.tables and entry < len(self.tables[key][1]):
                name, rows = self.tables[key]
                return line, rows[entry], f"{name}, row {rows[entry]}"
        if self.lines is not None:
            return line, 0, f"{self.name}, line {line}"
        return 0, 0, self.name + "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in path)

    def _as_typed(self, path: KeyPath) -> KeyPath:
        match path:
            case ("transactions", int(entry), *rest) if entry in self.contracts:
                row, supplier = self.contracts[entry]
                if supplier is not None and rest[:1] == ["loss_supplier"]:
                    return ("contract_matrix", "loss_suppliers", supplier)
                return ("contract_matrix", "mw", row)
            case ("loss_factors", int(entry), *_) if self.factor_names:
                return ("loss_factors", self.factor_names[entry])
            case (key, int(entry), str(name)) if name in _KEY_OF_FIELD:
                return (key, entry, _KEY_OF_FIELD[name])
        return path

    def _line(self, path: KeyPath) -> int:
        node = self.lines or 0
        for step in path:
            if isinstance(node, int):
                break
            line, children = node
            if step not in children and isinstance(step, str):
                step = next((key for key in children if fold(str(key)) == fold(step)), step)
            node = children.get(step, line)
        return node if isinstance(node, int) else node[0]


class Problems:
    """Every fault of one spec, to be raised together in the order of their lines."""

    def __init__(self, places: Places) -> None:
        self.places = places
        self._found: list[tuple[int, int, str]] = []

    def add(self, path: KeyPath, sentence: str) -> None:
        line, row, place = self.places.locate(path)
        self._found.append((line, row, f"{place}: {sentence}"))

    def add_about(self, path: KeyPath, sentence: str) -> None:
        """Add a fault of a value, led by the keys under which the value stands."""
        in_entry = len(path) > 2 and isinstance(path[1], int)
        keys = [step for step in path[2 * in_entry :] if isinstance(step, str)]
        shown = [key if key.isidentifier() else quote(key) for key in keys]
        # Without lines, the place already spells out the keys.
        led = shown and (self.places.lines is not None or path[0] in self.places.tables)
        self.add(path, f"{' '.join(shown)}: {sentence}" if led else sentence)

    def add_at_line(self, line: int, sentence: str) -> None:
        self._found.append((line, 0, f"{self.places.name}, line {line}: {sentence}"))

    def add_from_table(self, key: str, problem: str, row: int = 0) -> None:
        """Add a problem that already names its place in the table of this key."""
        self._found.append((self.places.locate((key,))[0], row, problem))

    def error(self) -> InputError:
        ordered = sorted(self._found, key=lambda found: found[:2])
        return InputError(*dict.fromkeys(problem for _, _, problem in ordered))

    def __bool__(self) -> bool:
        return bool(self._found)
