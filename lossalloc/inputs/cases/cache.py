"""Grids as read, kept in the user's cache folder so that a repeated run needs no reader.

An entry is one file. It is named by its key, which covers the case's content, our own code and the versions
of the libraries that read cases. It holds data only:

    SHA-256 of (the key, the payload), then the payload: zlib of (one line of JSON, the grid's bytes)

Entries appear whole or not at all, so parallel runs need no lock. Whatever goes wrong here costs only the
time of reading the case again.
"""

import json
import os
import re
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from lossalloc.common.atomic import write_atomically
from lossalloc.errors import InputError
from lossalloc.grid.description import Grid
from lossalloc.grid.description.storage import from_bytes, to_bytes
from lossalloc.inputs.files import MEGABYTE, read_bytes

MOST_BYTES, MOST_ENTRIES = 256 * MEGABYTE, 1000
LIBRARIES = ("numpy", "scipy", "pandas", "pandapower", "openpyxl")
CHECKSUM_BYTES = sha256().digest_size
ABANDONED_SECONDS = 3600
_ENTRY = re.compile(r"[0-9a-f]{64}\.grid")
_UNFINISHED = re.compile(r"\.[0-9a-f]{12}\.partial")


class Reading(NamedTuple):
    grid: Grid
    sha256: str
    notes: tuple[str, ...]


def cache_folder() -> Path | None:
    """None if the cache is switched off, or the user has no home."""
    if os.environ.get("LOSSALLOC_NO_CACHE", "").strip().lower() not in ("", "0", "false", "no"):
        return None
    if chosen := os.environ.get("LOSSALLOC_CACHE_DIR"):
        return Path(chosen, "grids")
    stated = Path(os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME", ""))
    usual = {"win32": "AppData/Local", "darwin": "Library/Caches"}.get(sys.platform, ".cache")
    try:
        return (stated if stated.is_absolute() else Path.home() / usual) / "lossalloc" / "grids"
    except RuntimeError:
        return None


def cached(content: str, name: str, read: Callable[[], Reading]) -> Reading:
    """What `read` gives, or gave before. `content` identifies all that it reads, and the format.

    `name` is the case's. It is no part of the key, but notes that quote it serve under no other.
    """
    if (folder := cache_folder()) is None or (build := build_digest()) is None:
        return read()
    path = folder / f"{sha256(build + ascii(content).encode()).hexdigest()}.grid"
    with suppress(InputError, ValueError, KeyError, TypeError, zlib.error):
        return _load(path, name)
    reading = read()
    with suppress(InputError, OSError, ValueError):
        _store(path, name, reading)
    return reading


@cache
def build_digest() -> bytes | None:
    """Changes with any edit to our code or upgrade of a library. None if the code cannot be read."""
    package, digest = Path(__file__).parents[2], sha256(ascii([sys.version, *_library_marks()]).encode())
    if not (sources := sorted(package.rglob("*.py"))):
        return None
    try:
        for source in sources:
            digest.update(source.read_bytes())
    except OSError:
        return None
    return digest.digest()


def _library_marks() -> Iterator[object]:
    """The installed versions, found without an import. The file's stamp covers installs without metadata."""
    neighbours: dict[Path, list[str]] = {}
    for library in LIBRARIES:
        with suppress(OSError, ValueError, ImportError):
            if (spec := find_spec(library)) and spec.origin:
                origin = Path(spec.origin)
                if (site := origin.parents[1]) not in neighbours:
                    neighbours[site] = sorted(path.name for path in site.glob("*.dist-info"))
                versions = [entry for entry in neighbours[site] if entry.lower().startswith(f"{library}-")]
                yield library, versions or origin.stat().st_mtime_ns


def _checksum(path: Path, payload: bytes) -> bytes:
    return sha256(path.name.encode() + payload).digest()


def _load(path: Path, name: str) -> Reading:
    entry = read_bytes(path, MOST_BYTES)
    checksum, payload = entry[:CHECKSUM_BYTES], entry[CHECKSUM_BYTES:]
    if checksum != _checksum(path, payload):
        raise ValueError("the entry is damaged")
    line, _, grid = zlib.decompress(payload).partition(b"\n")
    head = json.loads(line)
    if head["quoted_name"] not in (None, name):
        raise ValueError("the notes are those of another file")
    with suppress(OSError):
        os.utime(path)  # the entries used last are kept longest
    return Reading(from_bytes(grid), head["sha256"], tuple(head["notes"]))


def _store(path: Path, name: str, reading: Reading) -> None:
    is_quoted = any(Path(name).name in note for note in reading.notes)
    head = {"sha256": reading.sha256, "notes": reading.notes, "quoted_name": name if is_quoted else None}
    payload = zlib.compress(json.dumps(head).encode() + b"\n" + to_bytes(reading.grid), level=1)
    if CHECKSUM_BYTES + len(payload) <= MOST_BYTES:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)  # grid data is often confidential
        write_atomically(path, _checksum(path, payload) + payload)
        _prune(path.parent)


def _prune(folder: Path) -> None:
    """Delete the entries that were used longest ago, and what killed runs left. Other files stay."""
    entries = []
    for path in folder.iterdir():
        with suppress(OSError):  # another run may be pruning too
            status = path.stat()
            if _ENTRY.fullmatch(path.name):
                entries.append((status.st_mtime_ns, status.st_size, path))
            elif _UNFINISHED.fullmatch(path.name) and time.time() - status.st_mtime > ABANDONED_SECONDS:
                path.unlink()
    total = 0
    for count, (_, size, path) in enumerate(sorted(entries, reverse=True), start=1):
        total += size
        if total > MOST_BYTES or count > MOST_ENTRIES:
            with suppress(OSError):
                path.unlink()
