"""Real processes: workers, signals and the lock. Whatever happens, the bytes are those of an unbroken run."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil
import pytest

import lossalloc
from tests.settlement.example import CASE, SPEC, checkpoints, command, contents, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@contextmanager
def under_way(profiles, folder):
    """The command and its workers, stopped just after its first chunk."""
    arguments = command(profiles, folder, "--workers", "2")
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            wait_until(lambda: checkpoints(folder) or process.poll() is not None)
            process.send_signal(signal.SIGSTOP)
            workers = [p for p in psutil.Process(process.pid).children() if os.getpgid(p.pid) == p.pid]
            assert workers
            yield process, workers
        finally:
            process.kill()


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize("end", ["kill", "ctrl-c", pytest.param("a worker's death", marks=pytest.mark.slow)])
def test_a_run_that_is_cut_short(tmp_path, two_days, unbroken, end):
    def settle():
        return lossalloc.settle(CASE, SPEC, profiles=two_days, output=tmp_path, workers=1)

    with under_way(two_days, tmp_path) as (process, workers):
        with pytest.raises(lossalloc.InputError, match="another `lossalloc settle` is running"):
            settle()
        if end == "a worker's death":
            workers[0].kill()
        else:
            os.killpg(process.pid, signal.SIGKILL if end == "kill" else signal.SIGINT)
        process.send_signal(signal.SIGCONT)
        said = process.communicate()[1].strip()[:35]
    expected = {"kill": (-9, ""), "ctrl-c": (130, "Interrupted.")}
    assert (process.returncode, said) == expected.get(end, (2, "error: a worker process was ended, "))
    wait_until(lambda: all(map(has_ended, workers)))

    finished = {path: path.stat().st_ino for path in checkpoints(tmp_path)}
    assert 0 < len(finished) < len(checkpoints(unbroken))
    settle()
    assert contents(tmp_path) == contents(unbroken)
    assert finished == {path: path.stat().st_ino for path in finished}


def test_a_script_without_a_main_guard(tmp_path, two_days, unbroken):
    (tmp_path / "script.py").write_text(
        f"""import sys, lossalloc
from lossalloc.settlement.workers import scheduling
print("begun")
scheduling.WORTH_WORKERS_SECONDS = 0  # so that workers take over after the first chunk
lossalloc.settle({str(CASE)!r}, {str(SPEC)!r}, profiles={str(two_days)!r}, output="out")
print("lossalloc.grid.batch.compiled" in sys.modules)
"""
    )
    environment = os.environ | {"LOSSALLOC_THREADS": "3", "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "begun\nFalse\n", "")
    assert contents(tmp_path / "out") == contents(unbroken)
