"""Writing a file so that it is either whole and new, or as it was."""

import os
import secrets
import shutil
from pathlib import Path

from lossalloc.errors import InputError


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    try:
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(data)  # a device or a pipe, such as /dev/stdout, must not be replaced
        else:
            _replace(Path(path).resolve(), data)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it: {error.strerror}. Check the folder, its permissions and free space."
        ) from error


def _replace(target: Path, data: bytes) -> None:
    partial = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
