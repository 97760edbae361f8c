"""A result that was stored as JSON."""

import json
import math
import os
from pathlib import Path
from typing import Any

from lossalloc.errors import InputError
from lossalloc.inputs.files import MEGABYTE, decode_text, read_bytes
from lossalloc.version import JSON_SCHEMA

MOST_RESULT_BYTES = 1024 * MEGABYTE
MOST_LEVELS = 32
# The first of these keys that a result has tells its kind.
KINDS = {
    "total_loss_mwh": "a statement",
    "allocation": "a result of run",
    "methods": "a result of compare",
    "factors": "a result of factors",
    "steps": "a result of sweep",
}


def read_result(source: str | os.PathLike[str]) -> tuple[dict[str, Any], str]:
    """The content and its kind. A settlement's folder stands for its statement."""
    path = Path(source, "statement.json") if Path(source).is_dir() else Path(source)
    remedy = "Name a file that lossalloc wrote with `-o NAME.json`, or a settlement's folder."
    text = decode_text(read_bytes(path, MOST_RESULT_BYTES), str(path))
    try:
        content = json.loads(text, object_pairs_hook=_without_repeats)
        _check(content, MOST_LEVELS)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not JSON ({error.msg}). {remedy}") from None
    except (ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}: this is not a result ({error}). {remedy}") from None
    kind = (
        next((kind for key, kind in KINDS.items() if key in content), None)
        if isinstance(content, dict)
        else None
    )
    if kind is None:
        raise InputError(f"{path}: this is not a result. {remedy}")
    if content.get("schema", JSON_SCHEMA) != JSON_SCHEMA:
        raise InputError(f"{path}: this lossalloc reads results of schema {JSON_SCHEMA} only. Upgrade it.")
    return content, kind


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(content := dict(pairs)) < len(pairs):
        raise ValueError("an object repeats a key")
    return content


def _check(value: Any, levels_left: int) -> None:
    if isinstance(value, dict | list):
        if not levels_left:
            raise ValueError(f"it nests more than {MOST_LEVELS} levels deep")
        for item in value.values() if isinstance(value, dict) else value:
            _check(item, levels_left - 1)
    elif isinstance(value, int | float) and not math.isfinite(value):
        raise ValueError(f"it holds {value} in place of a number")
