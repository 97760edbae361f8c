"""The XML files of a model, from a zip file or a folder and from the zip files in it."""

import io
import os
import zipfile
from collections import deque
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from lossalloc.errors import InputError
from lossalloc.inputs.files import MEGABYTE, MOST_ARCHIVE_MEMBERS, check_archive, read_bytes, unpacked_limit

MAX_ZIP_DEPTH = 3  # a model's zip often holds one zip for each profile
MAX_UNPACKED_BYTES = 2048 * MEGABYTE
SUFFIXES = (".xml", ".rdf", ".zip")


@dataclass(frozen=True)
class Document:
    name: str
    data: bytes


def unpack(data: bytes, name: str) -> list[Document]:
    """Level by level and then by name. The indices of buses and elements follow from this order."""
    documents, pending, size, count = [], deque([(data, name, 1)]), 0, 0
    limit = min(MAX_UNPACKED_BYTES, unpacked_limit(len(data)))  # for all levels, whose ratios multiply
    while pending:
        packed, place, depth = pending.popleft()
        if depth > MAX_ZIP_DEPTH:
            raise InputError(f"{name}: zip files are nested more than {MAX_ZIP_DEPTH} deep. Pack them flat.")
        check_archive(packed, place)
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            members = [member for member in archive.infolist() if _is_wanted(member.filename)]
            _check_size(size := size + sum(member.file_size for member in members), limit, name)
            if (count := count + len(members)) > MOST_ARCHIVE_MEMBERS:
                raise InputError(f"{name}: holds more files than the limit of {MOST_ARCHIVE_MEMBERS:,}.")
            for member in sorted(members, key=lambda member: member.filename):
                if member.filename.lower().endswith(".zip"):
                    pending.append((archive.read(member), f"{place}, {member.filename}", depth + 1))
                else:
                    documents.append(Document(member.filename, archive.read(member)))
    return documents


def pack_folder(name: str) -> bytes:
    """A folder's profiles as a zip file, which has the same bytes for as long as they do."""
    paths: dict[str, Path] = {}
    seen = 0
    for parent, _, files in os.walk(name):
        if (seen := seen + len(files) + 1) > MOST_ARCHIVE_MEMBERS:
            raise InputError(
                f"{name}: holds more than {MOST_ARCHIVE_MEMBERS:,} files. Name the folder of one CGMES model."
            )
        paths |= {Path(parent, file).relative_to(name).as_posix(): Path(parent, file) for file in files}
    wanted = sorted(inner for inner, path in paths.items() if _is_wanted(inner) and path.is_file())
    if not wanted:
        raise InputError(f"{name}: this is a folder without CGMES profiles. Name a case file in it.")
    _check_size(sum(paths[inner].stat().st_size for inner in wanted), MAX_UNPACKED_BYTES, name)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for inner in wanted:
            member = zipfile.ZipInfo(inner.encode(errors="replace").decode())
            member.create_system = 0  # or it tells Windows from Unix
            archive.writestr(member, read_bytes(paths[inner], MAX_UNPACKED_BYTES))
    return packed.getvalue()


def _is_wanted(name: str) -> bool:
    path = PurePosixPath(name)
    is_macos_metadata = "__MACOSX" in path.parts or path.name.startswith("._")
    return name.lower().endswith(SUFFIXES) and not is_macos_metadata


def _check_size(size: int, limit: int, name: str) -> None:
    if size > limit:
        raise InputError(f"{name}: unpacks to more than the limit of {limit // MEGABYTE:,} MB.")
