"""What only a process of its own shows: imports, the cache, a read-only install, progress and Ctrl-C."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys

import pytest

from tests.support.coalitions import added, random_contracts
from tests.support.nets import CASES, ROOT


def command(folder, contracts, *more):
    spec = folder / "spec.json"
    spec.write_text(json.dumps(added(random_contracts(contracts, 20, 118), method="shapley")))
    return ["-m", "lossalloc", "run", CASES / "ieee118.json", spec, "--format", "json", *more]


def finish(arguments, cwd=ROOT, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=cwd, env=environment | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_a_small_job_imports_no_compiled_code(tmp_path):
    imports = finish(["-v", *command(tmp_path, 10)]).stderr
    assert "lossalloc.grid.batch.chord" in imports
    assert "lossalloc.grid.batch.compiled" not in imports


@pytest.mark.slow
def test_the_cache_serves_when_it_can_and_is_never_needed(tmp_path):
    install = tmp_path / "install"
    shutil.copytree(ROOT / "lossalloc", install / "lossalloc", ignore=shutil.ignore_patterns("__pycache__"))
    compiled, arguments = install / "lossalloc/grid/batch/compiled", command(tmp_path, 14)
    # Nobody can write below a plain file, not even root.
    (compiled / "__pycache__").touch()
    nowhere = {"HOME": str(tmp_path / "spec.json"), "XDG_CACHE_HOME": str(tmp_path / "spec.json")}
    uncached = finish(arguments, install, **nowhere)
    assert uncached.stderr == ""

    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def cached_code():
        done = finish(arguments, install, **cache)
        assert (done.stdout, done.stderr) == (uncached.stdout, "")
        (file,) = (tmp_path / "cache").rglob("kernel.*.nbc")
        return file, file.stat().st_mtime_ns

    file, written = cached_code()
    assert cached_code() == (file, written)
    with (compiled / "factors.py").open("a") as source:
        source.write("# changed\n")
    assert cached_code() != (file, written)

    without_jit = json.loads(finish(arguments, install, NUMBA_DISABLE_JIT="1").stdout)["allocation"]
    for row, expected in zip(without_jit, json.loads(uncached.stdout)["allocation"], strict=True):
        assert row["loss_mw"] == pytest.approx(expected["loss_mw"], abs=1e-7)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_long_run_shows_progress_and_ends_cleanly_on_ctrl_c(tmp_path):
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    output = tmp_path / "result.json"
    arguments = command(tmp_path, 300, "--option", "samples=200000", "-o", output)
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=ROOT,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as child:
        os.close(terminal)
        try:
            shown = read_until(screen, b" left")
            child.send_signal(signal.SIGINT)
            shown += read_until(screen, b"Traceback")
            assert child.wait() == 130
        finally:
            child.kill()
            os.close(screen)
    assert b"Sampled orders:" in shown
    assert shown.strip().endswith(b"Interrupted.")
    assert not output.exists()


def read_until(screen, wanted):
    """Or until the other end is closed."""
    shown = b""
    with contextlib.suppress(OSError):
        while wanted not in shown and (more := os.read(screen, 4096)):
            shown += more
    return shown
