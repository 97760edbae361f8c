"""Tell what kind of case a source is, and hand it to its reader."""

import copy
import hashlib
import importlib
import os
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lossalloc.errors import InputError, LossallocError, did_you_mean
from lossalloc.grid.description import Grid
from lossalloc.inputs.cases.builtin import make_builtin
from lossalloc.inputs.cases.cache import Reading, cached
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
PICKLE_SUFFIXES = {".p", ".pkl", ".pickle"}
PICKLE_STARTS = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")


@dataclass(frozen=True)
class Case:
    """A network, where it came from, and what its user should know about how it was read."""

    grid: Grid
    name: str
    sha256: str  # of the file, or of the input tables where there is no file
    notes: tuple[str, ...] = ()


def load_case(source: "str | os.PathLike[str] | pandapowerNet") -> Case:
    """Read a case file or a CGMES folder, make a built-in network by name, or describe a pandapower net."""
    if not isinstance(source, str | os.PathLike):
        net = _copy_net(source)
        name = net.name if isinstance(net.name, str) and net.name else "network"
        reading = _described(net, [], name)
    elif _is_builtin(name := os.fspath(source)):
        reading = cached(f"built-in {name}", name, lambda: _described(*make_builtin(name), name))
    else:
        path, (data, suffix) = name, _contents(name)
        name, digest = Path(os.path.abspath(path)).name, hashlib.sha256(data).hexdigest()  # noqa: PTH100
        reading = cached(
            f"{suffix} {digest}", path, lambda: _described(*_read(data, suffix, path), name, digest)
        )
    return Case(reading.grid, name, reading.sha256, reading.notes)


def load_net(source: str | os.PathLike[str]) -> "pandapowerNet":
    """The net of a built-in or of a pandapower file, for a comparison with pandapower itself."""
    name = os.fspath(source)
    return (make_builtin(name) if _is_builtin(name) else _read(*_contents(name), name))[0]


def _is_builtin(name: str) -> bool:
    """A folder takes a built-in's place only if it has CGMES files, so one of results does no harm."""
    if not name.isidentifier() or os.path.isfile(name):  # noqa: PTH113  (never raises)
        return False
    inside = islice(Path(name).rglob("*"), 1000) if os.path.isdir(name) else ()  # noqa: PTH112
    return not any(path.suffix.lower() in (".xml", ".rdf", ".zip") for path in inside)


def _described(found: "Grid | pandapowerNet", notes: list[str], name: str, sha256: str = "") -> Reading:
    if isinstance(found, Grid):
        return Reading(found, sha256, tuple(notes))
    with quiet_pandapower():
        from lossalloc.inputs.cases.digest import digest_net
        from lossalloc.inputs.conversion.describe import describe_net  # imports pandapower

        sha256 = sha256 or digest_net(found)
        grid, more = describe_net(found, name)
    return Reading(grid, sha256, (*notes, *more))


def _copy_net(source: object) -> "pandapowerNet":
    with quiet_pandapower():
        from pandapower import pandapowerNet

    if not isinstance(source, pandapowerNet):
        raise InputError(
            f"A case is a path, a built-in's name or a pandapower net, not {type(source).__name__}."
        )
    return copy.deepcopy(source)


def _contents(name: str) -> tuple[bytes, str]:
    """The bytes of a case, and the suffix of its format."""
    path = Path(name)
    if not os.path.lexists(name):
        raise InputError(f"{name}: no such case file.{did_you_mean(name, _case_files_beside(path))}")
    if path.is_dir():
        from lossalloc.inputs.cases.cgmes.documents import pack_folder

        return pack_folder(name), ".zip"
    data = read_bytes(name, MAX_CASE_BYTES)
    suffix = path.suffix.lower()
    if suffix in PICKLE_SUFFIXES or data.startswith(PICKLE_STARTS):
        raise InputError(
            f"{name}: a pickle can run code when it is opened, so lossalloc does not read it. "
            "If you trust it, save it again with pandapower.to_json."
        )
    if suffix not in FORMATS:
        hint = " For CGMES, name the folder or zip file that holds the profiles." if suffix == ".xml" else ""
        raise InputError(f"{name}: a case file's name must end in one of {', '.join(FORMATS)}.{hint}")
    return data, suffix


def _read(data: bytes, suffix: str, name: str) -> tuple[Any, list[str]]:
    title, module = FORMATS[suffix]
    try:
        with quiet_pandapower():
            return importlib.import_module(f"{__package__}.{module}").read(data, name)
    except LossallocError:
        raise
    except Exception as error:  # On a damaged file, the libraries underneath raise errors of every kind.
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise InputError(f"{name}: cannot be read as {title} ({cause}). Export it again.") from error


def _case_files_beside(path: Path) -> list[str]:
    try:
        return sorted(str(other) for other in path.parent.iterdir() if other.suffix.lower() in FORMATS)
    except (OSError, ValueError):
        return []
