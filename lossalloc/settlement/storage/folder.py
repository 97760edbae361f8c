"""The output folder: who may write to it, what it was made from, and which chunks it holds."""

import hashlib
import json
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pydantic_core import from_json, to_json

from lossalloc.common.atomic import write_atomically
from lossalloc.errors import InputError, name_some
from lossalloc.settlement.job import code_digest
from lossalloc.settlement.storage.checkpoint import DETAILED, SettledChunk
from lossalloc.version import __version__

FORMAT = 2
MANIFEST, LOCK, CHECKPOINTS = "settlement.json", ".lock", "checkpoints"
STATEMENT, SERIES, GRID = "statement.json", "intervals.parquet", "grid.json"
FINGERPRINTS, BILLED, CHECKSUMS = "fingerprints.json", "billed.json", "checksums.json"
_FINAL = "|".join([STATEMENT, SERIES, GRID, FINGERPRINTS, BILLED, CHECKSUMS])
_IN_CHUNKS = "|".join([CHECKPOINTS, *DETAILED])
_OF_A_SETTLEMENT = re.compile(rf"{_FINAL}|({_IN_CHUNKS})/\d{{6,}}\.(json|parquet)")
_LEFT_BY_A_KILL = re.compile(rf"(({_IN_CHUNKS})/)?\.[0-9a-f]{{12}}\.partial")
_PUT_BY_A_FILE_MANAGER = (".DS_Store", "Thumbs.db", "desktop.ini")
_REMEDY = "Name a new folder with -o, or delete this one to start again."
_REMEDY_IF_FINISHED = "To correct what it billed, name a new folder with -o, and this one with --revises."


class Folder:
    """A chunk is finished once its checkpoint is there, which is written after its other files."""

    def __init__(self, path: Path, inputs: Mapping[str, Any]) -> None:
        """A later release may add to `inputs` only what is None unless it is asked for."""
        self.path = path
        self._whole = set[int]()  # the chunks that were stored or checked in this run
        self._build = this_build()
        self._manifest: dict[str, Any] = {
            "format": FORMAT,
            "build": self._build,
            "inputs": json.loads(json.dumps(inputs)),
        }

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """The system holds the lock, so it ends with the process, however that ends."""
        lock = FileLock(self.path / LOCK, blocking=False)
        with _explained(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire()
            except Timeout:
                raise InputError(
                    f"{self.path}: another `lossalloc settle` is running in this folder. Wait for it to end, "
                    "or name another folder."
                ) from None
        try:
            if not self.is_begun():
                with _explained(self.path):
                    self._remove(_OF_A_SETTLEMENT)
                self.write(MANIFEST, json_bytes(self._manifest, indent=2))
            with _explained(self.path):
                self._remove(_LEFT_BY_A_KILL)
            yield
        finally:
            lock.release()

    def is_begun(self) -> bool:
        """Whether this build of lossalloc has begun this settlement here."""
        return self._stored_build() == self._build

    def is_finished(self) -> bool:
        return (self.path / STATEMENT).exists()

    def other_version(self) -> str | None:
        """That of another build of lossalloc, if one has begun this settlement here."""
        build = self._stored_build()
        return None if build is None or build == self._build else str(build.get("version"))

    def _stored_build(self) -> dict[str, Any] | None:
        """A folder that holds anything but a settlement of these inputs is refused."""
        check_usable(self.path)
        if not (self.path / MANIFEST).exists():
            return None
        stored = read_manifest(self.path)
        inputs = self._manifest["inputs"].items()
        if changed := [
            name.replace("_", " ") for name, value in inputs if stored["inputs"].get(name) != value
        ]:
            raise InputError(
                f"{self.path}: it holds a settlement of other inputs, and results are never mixed. "
                f"Changed since then: {', '.join(changed)}. {_REMEDY}"
                + f" {_REMEDY_IF_FINISHED}"
                * self.is_finished()
            )
        return stored["build"]

    def _remove(self, pattern: re.Pattern[str]) -> None:
        for file in [*self.path.glob("*"), *self.path.glob("*/*")]:
            if pattern.fullmatch(file.relative_to(self.path).as_posix()):
                file.unlink(missing_ok=True)

    def store(self, chunk: SettledChunk) -> None:
        files = {chunk_file_name(table, chunk.number): data for table, data in chunk.files.items()}
        for name, data in files.items():
            self.write(name, data)
        checksums = {name: zlib.crc32(data) for name, data in files.items()}
        content = {"settlement": self._manifest, "files": checksums, **chunk.summary}
        self.write(checkpoint_name(chunk.number), _checkpoint_bytes(content))
        self._whole.add(chunk.number)

    def holds(self, number: int) -> bool:
        """Whether a chunk is there and whole. One that is not will be settled again."""
        if number not in self._whole and self._is_whole(number):
            self._whole.add(number)
        return number in self._whole

    def _is_whole(self, number: int) -> bool:
        try:
            summary = parsed((self.path / checkpoint_name(number)).read_bytes())
            return summary["settlement"] == self._manifest and all(
                zlib.crc32((self.path / name).read_bytes()) == crc for name, crc in summary["files"].items()
            )
        except (OSError, ValueError, LookupError, TypeError):
            return False

    def summary(self, number: int) -> dict[str, Any]:
        with _explained(self.path):
            return parsed((self.path / checkpoint_name(number)).read_bytes())

    def finish(self, files: Mapping[str, bytes], chunk_lengths: Sequence[int]) -> None:
        """statement.json comes last, so that a folder which has it is finished."""
        with _explained(self.path):
            earlier = [MANIFEST, *map(checkpoint_name, range(len(chunk_lengths)))]
            checksums = {name: checksum((self.path / name).read_bytes()) for name in earlier}
        checksums |= {name: checksum(data) for name, data in files.items()}
        files = {**files, CHECKSUMS: json_bytes({"sha256": checksums, "chunk_lengths": chunk_lengths})}
        for name in sorted(files, key=STATEMENT.__eq__):
            self.write(name, files[name])

    def write(self, name: str, data: bytes) -> None:
        with _explained(self.path):
            (self.path / name).parent.mkdir(exist_ok=True)
        try:
            write_atomically(self.path / name, data)
        except InputError as error:
            raise InputError(f"{error} The same command then goes on from here.") from None


def this_build() -> dict[str, str]:
    return {"version": __version__, "code_sha256": code_digest()}


def check_usable(path: Path) -> None:
    """Refuse a file, and a folder with things in it that no settlement put there."""
    with _explained(path):
        if path.exists() and not path.is_dir():
            raise InputError(f"{path}: this is a file. A settlement is a folder: name a new or an empty one.")
        names = sorted(entry.name for entry in path.iterdir()) if path.exists() else []
    ignored = (LOCK, *_PUT_BY_A_FILE_MANAGER)
    others = [name for name in names if name not in ignored and not _LEFT_BY_A_KILL.fullmatch(name)]
    if others and MANIFEST not in others:
        raise InputError(
            f"{path}: it holds {name_some(others, 3)}, and no settlement. Name a new or an empty folder."
        )


def read_manifest(path: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((path / MANIFEST).read_bytes())
        is_newer = manifest["format"] > FORMAT
        is_sound = all(isinstance(manifest.get(key), dict) for key in ("build", "inputs"))
    except (OSError, ValueError, LookupError, TypeError):
        is_newer = is_sound = False
    if is_newer:
        raise InputError(
            f"{path}: it has format {manifest['format']}, from a later lossalloc. Upgrade to open it."
        )
    if not is_sound:
        raise InputError(
            f"{path}: this is no settlement: {MANIFEST} is missing or damaged. Check the folder's name."
        )
    return manifest


def json_bytes(content: Any, indent: int | None = None) -> bytes:
    return json.dumps(content, indent=indent, allow_nan=False).encode() + b"\n"


def _checkpoint_bytes(content: Any) -> bytes:
    """A year has a million sums, which pydantic writes and reads several times faster than `json` does."""
    try:
        return to_json(content) + b"\n"
    except ValueError:  # It takes only sound Unicode, which a file's name need not be.
        return json_bytes(content)


def parsed(data: bytes) -> Any:
    try:
        return from_json(data)
    except ValueError:
        return json.loads(data)


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def chunk_file_name(table: str, number: int) -> str:
    return f"{table}/{number:06}.parquet"


def checkpoint_name(number: int) -> str:
    return f"{CHECKPOINTS}/{number:06}.json"


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: cannot use this folder: {error.strerror}. Check its permissions and free space."
        ) from error
