import hashlib
import logging
import random
import subprocess
import sys

import pytest

from lossalloc.errors import InputError
from lossalloc.inputs.cases import builtin_names, load, load_case, load_net, quiet_pandapower
from tests.cases.references import MATPOWER_DATA, SAMPLES, SHIPPED, pandapower_loss


def run_python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)


def test_a_file_has_its_own_name_and_the_digest_of_its_bytes():
    path = SHIPPED / "ieee14.json"
    case = load_case(path)
    assert (case.name, case.sha256, case.notes) == (
        "ieee14.json",
        hashlib.sha256(path.read_bytes()).hexdigest(),
        (),
    )


def test_a_net_has_a_digest_that_follows_its_inputs_only():
    net = load_net(SHIPPED / "ieee14.json")
    first = load_case(net)
    pandapower_loss(net)
    assert (first.name, first.sha256) == ("IEEE 14", load_case(net).sha256)
    net.load["p_mw"] += 1
    assert load_case(net).sha256 != first.sha256


def test_a_random_builtin_is_repeatable_and_leaves_the_generator_alone():
    digests = set()
    for seed in (1, 2):
        random.seed(seed)
        state = random.getstate()
        digests.add(load_case("create_kerber_landnetz_kabel_1").sha256)
        assert random.getstate() == state
    assert len(digests) == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", builtin_names())
def test_every_builtin_is_a_net_with_a_steady_digest(name):
    case = load_case(name)
    assert len(case.grid.buses)
    assert case.sha256 == load_case(name).sha256


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("Case118", "Did you mean 'case118'"),
        ("sorted_from_json", "neither a file nor a built-in"),
        (SHIPPED / "iee118.json", r"Did you mean '.*ieee118\.json'"),
        (SHIPPED, "folder"),
        (SHIPPED / "build.py", r"must end in one of \.json"),
        ("", "no such case file"),
        ("a\0.json", "no such case file"),
        ({"bus": []}, "not dict"),
    ],
)
def test_sources_that_are_no_case(source, message):
    with pytest.raises(InputError, match=message):
        load_case(source)


@pytest.mark.parametrize("suffix", load.FORMATS)
@pytest.mark.parametrize("content", [b"", b"{}", b"bus,kv\n1,110\n", bytes(range(256))])
def test_wrong_content_gives_our_error(saved, suffix, content):
    with pytest.raises(InputError, match=f"case{suffix}"):
        load_case(saved(f"case{suffix}", content))


def test_size_limit(monkeypatch):
    monkeypatch.setattr(load, "MAX_CASE_BYTES", 1000)
    with pytest.raises(InputError, match="larger than the limit"):
        load_case(SHIPPED / "ieee14.json")


def test_a_missing_file_needs_no_pandapower_and_loading_is_silent():
    sources = ["case14", *map(str, [MATPOWER_DATA / "case14.m", *SAMPLES])]
    code = f"""
import contextlib, sys
from lossalloc.errors import InputError
from lossalloc.inputs.cases import load_case
with contextlib.suppress(InputError):
    load_case("missing.json")
assert "pandapower" not in sys.modules
for source in {sources!r}:
    load_case(source)
"""
    finished = run_python(code)
    assert finished.stdout + finished.stderr == ""


def test_quiet_ends_with_its_block(caplog):
    with quiet_pandapower():
        logging.getLogger("pandapower.run").error("hidden")
    logging.getLogger("pandapower.run").error("shown")
    assert caplog.messages == ["shown"]
