"""What runs in a worker, local or Dask's. It gets all that it needs with each chunk, and touches no file."""

import os
import pickle
import signal
import sys
import threading
import traceback
from queue import SimpleQueue
from typing import Any

from lossalloc.errors import InputError
from lossalloc.settlement.chunks import ChunkSettler
from lossalloc.settlement.job import Chunk, code_digest
from lossalloc.settlement.storage.checkpoint import SettledChunk
from lossalloc.version import __version__

_latest = threading.local()


def settle_chunk(code: str, pickled_job: bytes, chunk: Chunk) -> SettledChunk:
    if code != code_digest():
        raise InputError(
            f"a worker runs another build of lossalloc (version {__version__}), and results are never mixed. "
            "Install the same one everywhere, start the workers again, and repeat the command."
        )
    if getattr(_latest, "job", None) != pickled_job:
        _latest.settler, _latest.job = ChunkSettler(pickle.loads(pickled_job)), pickled_job
    return _latest.settler.settle(chunk)


def serve() -> None:
    """Answer the calls that the parent process sends to stdin, until it closes that or dies."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing printed gets among the answers
    calls: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(calls,), daemon=True).start()
    while True:
        answer: SettledChunk | Exception
        try:
            answer = settle_chunk(*calls.get())
        except Exception as error:
            error.add_note(traceback.format_exc())
            answer = error
        try:
            pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
        except OSError:
            _end()


def _listen(calls: SimpleQueue[Any]) -> None:
    try:
        while True:
            calls.put(pickle.load(sys.stdin.buffer))
    finally:
        _end()


def _end() -> None:
    """At once, even in the middle of a chunk, and with any CBC that it has started."""
    if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)
