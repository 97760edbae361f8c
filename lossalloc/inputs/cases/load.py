"""Tell what kind of case a source is, and hand it to its reader."""

import copy
import hashlib
import importlib.util
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from lossalloc.errors import InputError, LossallocError, did_you_mean
from lossalloc.grid.description import Grid
from lossalloc.inputs.cases.builtin import make_builtin
from lossalloc.inputs.cases.quiet import quiet_pandapower
from lossalloc.inputs.files import MEGABYTE, read_bytes

if TYPE_CHECKING:
    from pandapower import pandapowerNet

MAX_CASE_BYTES = 512 * MEGABYTE

# Suffix: the format's name, and the module here whose `read(data, name)` gives a grid or a net, and notes.
FORMATS = {
    ".json": ("pandapower JSON", "pandapower_json"),
    ".xlsx": ("a pandapower workbook", "pandapower_xlsx"),
    ".m": ("a MATPOWER case", "matpower_m"),
    ".mat": ("a MATPOWER case", "matpower_mat"),
    ".uct": ("UCTE-DEF", "ucte"),
    ".ucte": ("UCTE-DEF", "ucte"),
    ".zip": ("CGMES", "cgmes"),
    ".raw": ("PSS/E RAW", "psse"),
}
EXTRAS = {"cgmes": "lxml"}  # the extra, named as its module, and what it installs
PICKLE_SUFFIXES = {".p", ".pkl", ".pickle"}
PICKLE_STARTS = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")


@dataclass(frozen=True)
class Case:
    """A network, where it came from, and what its user should know about how it was read."""

    grid: Grid
    name: str
    sha256: str  # of the file, or of the input tables where there is no file
    notes: tuple[str, ...] = ()
    net: "pandapowerNet | None" = None  # our own copy, where pandapower read the case. Only tests use it.


def load_case(source: "str | os.PathLike[str] | pandapowerNet") -> Case:
    """Read a case file, make a built-in network by name, or copy a pandapower net."""
    with quiet_pandapower():
        if isinstance(source, str | os.PathLike):
            name = os.fspath(source)
            if not name.isidentifier() or os.path.isfile(name):  # noqa: PTH113  (never raises)
                return _load_file(name)
            net, notes = make_builtin(name)
        else:
            net, notes = _copy_net(source), []
            name = net.name if isinstance(net.name, str) and net.name else "network"

        from lossalloc.inputs.cases.digest import digest_net

        return _case(net, name, digest_net(net), notes)


def _case(found: "Grid | pandapowerNet", name: str, sha256: str, notes: list[str]) -> Case:
    if isinstance(found, Grid):
        return Case(found, name, sha256, tuple(notes))
    from lossalloc.inputs.conversion.describe import describe_net  # imports pandapower

    grid, more = describe_net(found, name)
    return Case(grid, name, sha256, (*notes, *more), found)


def _copy_net(source: object) -> "pandapowerNet":
    from pandapower import pandapowerNet

    if not isinstance(source, pandapowerNet):
        raise InputError(
            f"A case is a path, a built-in's name or a pandapower net, not {type(source).__name__}."
        )
    return copy.deepcopy(source)


def _load_file(name: str) -> Case:
    path = Path(name)
    if not os.path.lexists(name):
        raise InputError(f"{name}: no such case file.{did_you_mean(name, _case_files_beside(path))}")
    data = read_bytes(name, MAX_CASE_BYTES)
    suffix = path.suffix.lower()
    if suffix in PICKLE_SUFFIXES or data.startswith(PICKLE_STARTS):
        raise InputError(
            f"{name}: a pickle can run code when it is opened, so lossalloc does not read it. "
            "If you trust it, save it again with pandapower.to_json."
        )
    if suffix not in FORMATS:
        hint = " Pack the profiles of a CGMES model into one zip file." if suffix == ".xml" else ""
        raise InputError(f"{name}: a case file's name must end in one of {', '.join(FORMATS)}.{hint}")
    title, module = FORMATS[suffix]
    if module in EXTRAS and importlib.util.find_spec(EXTRAS[module]) is None:
        raise InputError(f"{name}: reading {title} needs an extra: pip install 'lossalloc[{module}]'")
    try:
        found, notes = importlib.import_module(f"{__package__}.{module}").read(data, name)
    except LossallocError:
        raise
    except Exception as error:  # On a damaged file, the libraries underneath raise errors of every kind.
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise InputError(f"{name}: cannot be read as {title} ({cause}). Export it again.") from error
    return _case(found, path.name, hashlib.sha256(data).hexdigest(), notes)


def _case_files_beside(path: Path) -> list[str]:
    try:
        return sorted(str(other) for other in path.parent.iterdir() if other.suffix.lower() in FORMATS)
    except (OSError, ValueError):
        return []
