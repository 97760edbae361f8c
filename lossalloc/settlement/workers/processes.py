"""Worker processes on this machine.

They are fresh interpreters that import only lossalloc. Unlike those of multiprocessing, they do not run the
caller's script again, hold none of its locks, and end when it does.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any, TypeAlias

from lossalloc.errors import InputError
from lossalloc.grid.batch.threads import THREADS_VARIABLE
from lossalloc.settlement.storage.checkpoint import SettledChunk

# How to hand the arguments of `worker.settle_chunk` over, and how many calls run at once.
Workers: TypeAlias = tuple[Callable[..., Future[SettledChunk]], int]
_PIPE_BYTES = 2**20
_LOAD_COMPILER = "import lossalloc.grid.batch.compiled.kernel; "
_SERVE = "from lossalloc.settlement.workers.worker import serve; serve()"
_THREAD_VARIABLES = (THREADS_VARIABLE, "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class LocalWorkers:
    """Whoever starts any must call `end`."""

    def __init__(self) -> None:
        self._processes: list[Any] = []
        self._idle: SimpleQueue[Any] = SimpleQueue()

    def start(self, count: int, compiles: bool = False) -> None:
        """Have at least `count`. With `compiles`, they load the compiler while they wait for a chunk."""
        while len(self._processes) < count:
            self._processes.append(_start(_LOAD_COMPILER * compiles + _SERVE))
            self._idle.put(self._processes[-1])

    @contextmanager
    def at_work(self, count: int) -> Iterator[Workers]:
        threads = ThreadPoolExecutor(count)
        try:
            self.start(count)
            yield (lambda *arguments: threads.submit(self._call, *arguments)), count
        finally:
            self.end(threads)

    def end(self, threads: ThreadPoolExecutor | None = None) -> None:
        for process in self._processes:
            process.kill()
        if threads:
            threads.shutdown(cancel_futures=True)
        for process in self._processes:
            with suppress(OSError), process:  # closes its pipes, and waits for it
                pass
        self._processes, self._idle = [], SimpleQueue()

    def _call(self, *arguments: Any) -> SettledChunk:
        process = self._idle.get()
        try:
            return _ask(process, arguments)
        finally:
            self._idle.put(process)


def _start(code: str) -> Any:
    environment = dict.fromkeys(_THREAD_VARIABLES, "1") | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", code],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | environment,
        start_new_session=True,  # Ctrl-C is for the parent to act on
    )
    if sys.platform == "linux":
        import fcntl

        # A chunk has megabytes, and each filling of a pipe waits its turn beside this process's own work.
        for pipe in filter(None, (process.stdin, process.stdout)):
            with suppress(OSError):
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return process


def _ask(process: Any, arguments: tuple[Any, ...]) -> SettledChunk:
    try:
        pickle.dump(arguments, process.stdin, pickle.HIGHEST_PROTOCOL)
        process.stdin.flush()
        answer = pickle.load(process.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        raise InputError(
            "a worker process was ended, perhaps for want of memory. The same command goes on from here; "
            "fewer --workers need less memory."
        ) from None
    if isinstance(answer, Exception):
        raise answer
    return answer
