"""A real Dask scheduler and two workers on loopback, each in an empty folder of its own."""

import json
import logging
import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

import lossalloc
from lossalloc.settlement.workers.cluster import _without_logs
from lossalloc.settlement.workers.worker import settle_chunk
from tests.settlement.example import checkpoints, command, contents, settled, wait_until
from tests.support.nets import ring

distributed = pytest.importorskip("distributed")
ON_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and the workers' processes."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with ExitStack() as stack:

        def start(name, role, *arguments):
            (tmp_path / name).mkdir()
            process = subprocess.Popen(
                [sys.executable, "-m", f"distributed.cli.dask_{role}", *ON_LOOPBACK, *arguments],
                cwd=tmp_path / name,
                env=environment,
                stderr=subprocess.DEVNULL,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        start("scheduler", "scheduler", "--port", "0", "--scheduler-file", "../scheduler.json")
        found = tmp_path / "scheduler.json"
        wait_until(lambda: found.exists() and found.read_text().strip().endswith("}"))
        address = json.loads(found.read_text())["address"]
        alone = ("--no-nanny", "--nthreads", "1", "--local-directory", ".")
        yield address, [start(name, "worker", address, *alone) for name in ("first", "second")]


def test_a_worker_dies_in_the_middle(tmp_path, two_days, unbroken, cluster):
    (address, workers), folder = cluster, tmp_path / "out"
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)
        worker_of = {pid: name for name, pid in client.run(os.getpid).items()}
        arguments = command(two_days, folder, "--scheduler", address, "--format", "json")
        with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            wait_until(lambda: checkpoints(folder) and any(client.processing().values()))
            busy = client.processing()
            max(workers, key=lambda worker: len(busy[worker_of[worker.pid]])).kill()
            assert len(checkpoints(folder)) < len(checkpoints(unbroken))
            printed, said = process.communicate()
    assert (process.returncode, said) == (0, b"")
    assert contents(folder) == contents(unbroken)
    assert printed == (unbroken / "statement.json").read_bytes()


@pytest.mark.slow
def test_an_address_where_no_scheduler_answers(tmp_path, monkeypatch):
    monkeypatch.setattr("lossalloc.settlement.workers.cluster.CONNECT_SECONDS", 0.5)
    with socket.socket() as silent, pytest.raises(lossalloc.InputError, match="no Dask scheduler answers"):
        silent.bind(("127.0.0.1", 0))
        settled(tmp_path, ring(), {}, {"price": [1, 2]}, scheduler=f"127.0.0.1:{silent.getsockname()[1]}")


def test_a_scheduler_of_another_version_is_named(tmp_path):
    older = {"packages": {"distributed": "2023.1.0"}}
    alone = {"n_workers": 0, "host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(processes=False, **alone) as cluster:
        cluster.scheduler.handlers["versions"] = lambda: older
        with pytest.raises(lossalloc.InputError, match=r"scheduler at .* runs version 2023\.1\.0 of Dask"):
            settled(tmp_path, ring(), {}, {"price": [1, 2]}, scheduler=cluster.scheduler_address)


def test_a_worker_with_another_build_refuses():
    with pytest.raises(lossalloc.InputError, match="another build"):
        settle_chunk("the digest of another build", b"", None)


def test_dasks_client_is_silent_though_it_has_a_level_of_its_own(monkeypatch):
    """It warns when a worker dies between finishing a chunk and handing it over."""
    client = logging.getLogger("distributed.client")
    monkeypatch.setattr(client, "level", logging.WARNING)
    with _without_logs():
        assert not client.isEnabledFor(logging.CRITICAL)
    assert client.isEnabledFor(logging.WARNING)
