"""A cache for compiled entry functions that checks each file before its machine code is loaded.

numba's own store runs whatever it finds, and watches only the entry's file for changes. Ours keeps
numba's choice of folder, and writes one file for each signature and processor:

    SHA-256 of (the sources, numba's version, numba's key, the payload), then the payload

A file that is damaged or out of date fails the same check, and is compiled and written anew.
"""

import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from inspect import getfile
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from lossalloc.common.atomic import write_atomically
from lossalloc.errors import InputError

CHECKSUM_BYTES = sha256().digest_size


def cached(*modules: ModuleType) -> Callable[[Any], Any]:
    """Goes above `@njit`, in place of `cache=True`.

    The files in the function's own folder are watched. `modules` are the others whose code or constants
    are compiled into it.
    """

    def attach(entry: Any) -> Any:
        if numba.config.DISABLE_JIT:
            return entry
        with suppress(RuntimeError, OSError):  # no folder can be written to, or there are no sources
            neighbours = sorted(Path(getfile(entry.py_func)).parent.glob("*.py"))
            sources = [*neighbours, *(Path(getfile(module)) for module in modules)]
            cache = FunctionCache(entry.py_func)
            stem = Path(cache.cache_path, f"{Path(getfile(entry.py_func)).stem}.{entry.__name__}")
            cache._cache_file = _CheckedFiles(stem, b"".join(path.read_bytes() for path in sources))
            entry._cache = cache
        return entry

    return attach


class _CheckedFiles:
    """Stands in for numba's `IndexDataCacheFile`. Without an index, processes cannot mix up their files."""

    def __init__(self, stem: Path, sources: bytes) -> None:
        self._stem, self._origin = stem, sha256(sources + numba.__version__.encode()).digest()

    def load(self, key: tuple[Any, ...]) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, payload = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
        return pickle.loads(payload) if checksum == self._checksum(key, payload) else None

    def save(self, key: tuple[Any, ...], code: Any) -> None:
        payload = dumps(code)
        with suppress(InputError):  # a full disk costs only the next job's time
            write_atomically(self._path(key), self._checksum(key, payload) + payload)

    def _path(self, key: tuple[Any, ...]) -> Path:
        signature_and_processor = repr((key[:2], sys.implementation.cache_tag)).encode()
        return Path(f"{self._stem}.{sha256(signature_and_processor).hexdigest()[:16]}.nbc")

    def _checksum(self, key: tuple[Any, ...], payload: bytes) -> bytes:
        return sha256(self._origin + repr(key).encode() + payload).digest()
