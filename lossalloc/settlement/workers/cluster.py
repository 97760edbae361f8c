"""The workers of a Dask scheduler."""

import asyncio
import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from lossalloc.errors import InputError
from lossalloc.settlement.storage.checkpoint import SettledChunk
from lossalloc.settlement.workers.processes import Workers
from lossalloc.settlement.workers.worker import settle_chunk

CONNECT_SECONDS, WAIT_FOR_A_WORKER_SECONDS = 10, 60
_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "1GB"}


def require_dask() -> None:
    if find_spec("distributed") is None:
        raise InputError("--scheduler needs Dask. Install the extra: pip install 'lossalloc[dask]'.")


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """Dask hands the chunks of a worker that dies to the others."""
    import dask
    from distributed import Client, KilledWorker

    with dask.config.set(_SETTINGS), _without_logs():
        try:
            _require_our_version(f"the scheduler at {address}", _scheduler_versions(address))
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"--scheduler: no Dask scheduler answers at {address} ({error}). Give the address that "
                "`dask scheduler` prints, such as tcp://10.0.0.1:8786."
            ) from None
        with client:
            try:
                client.wait_for_workers(1, timeout=WAIT_FOR_A_WORKER_SECONDS)
            except TimeoutError:
                raise InputError(
                    f"--scheduler: {address} has no workers. Start some with `dask worker {address}`."
                ) from None
            for name, versions in client.get_versions()["workers"].items():
                _require_our_version(f"the worker at {name}", versions)
            executor = client.get_executor(pure=False)

            def submit(*arguments: Any) -> Future[SettledChunk]:
                return executor.submit(settle_chunk, *arguments)

            try:
                yield submit, max(1, sum(client.nthreads().values()))
            except (KilledWorker, CancelledError, OSError, ImportError, RuntimeError) as error:
                raise InputError(
                    f"--scheduler: the cluster at {address} did not settle a chunk ({error!r}). Its "
                    "scheduler and workers must run this lossalloc. The same command goes on from here."
                ) from error


def _scheduler_versions(address: str) -> dict[str, Any]:
    """Asked without a client, whose first messages another version may not understand."""
    from distributed import Security, rpc

    async def ask() -> dict[str, Any]:
        security = Security().get_connection_args("client")
        async with rpc(address, timeout=CONNECT_SECONDS, connection_args=security) as scheduler:
            return await asyncio.wait_for(scheduler.versions(), 2 * CONNECT_SECONDS)

    # The caller's thread may run an event loop already, as in a notebook.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, ask()).result()


def _require_our_version(who: str, versions: dict[str, Any]) -> None:
    from distributed import __version__ as ours

    if (theirs := versions["packages"].get("distributed")) != ours:
        raise InputError(
            f"--scheduler: {who} runs version {theirs} of Dask, and this machine runs version {ours}. "
            f"Dask needs the same version everywhere: pip install 'dask[distributed]=={ours}' there."
        )


@contextmanager
def _without_logs() -> Iterator[None]:
    """What goes wrong is told once, as an error. Dask gives some of its loggers a level of their own."""
    names = [name for name in list(logging.root.manager.loggerDict) if name.startswith("distributed.")]
    levels = {logger: logger.level for logger in map(logging.getLogger, ["distributed", *names])}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
