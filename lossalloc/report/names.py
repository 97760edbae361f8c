"""The names of the output formats. The command line reads them without importing any."""

import os
from pathlib import Path

from lossalloc.errors import InputError, did_you_mean

BY_EXTENSION = {".txt": "table", ".md": "markdown", ".tex": "latex", ".csv": "csv", ".json": "json"}
FORMATS = tuple(BY_EXTENSION.values())


def choose_format(name: str | None, path: str | os.PathLike[str] | None) -> str:
    if name is not None:
        if name not in FORMATS:
            raise InputError(
                f"there is no format '{name}'.{did_you_mean(name, FORMATS)} Use {', '.join(FORMATS)}."
            )
        return name
    if path is None:
        return "table"
    if (extension := Path(path).suffix.lower()) not in BY_EXTENSION:
        raise InputError(
            f"{path}: its name tells no format. End it in {', '.join(BY_EXTENSION)}, or give --format."
        )
    return BY_EXTENSION[extension]
