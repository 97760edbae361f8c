"""The command line's contract: output, exit status, messages and files."""

import csv
import io
import json
import os
import subprocess
import sys

import pandapower as pp
import pytest
from click.testing import CliRunner

from lossalloc.cli import main
from lossalloc.methods.registry import METHODS
from tests.support.nets import CASES, CONFIGS, ring, with_second_island

IEEE118 = CASES / "ieee118.json"


def invoke(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def test_a_new_users_two_commands_in_real_processes(tmp_path):
    def lossalloc(*arguments):
        command = [sys.executable, "-W", "default", "-m", "lossalloc", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, check=True, encoding="utf-8")

    (tmp_path / "s.yaml").write_text(lossalloc("init", "case118").stdout, encoding="utf-8")
    done = lossalloc("run", "case118", "s.yaml")
    assert "Loss compensation tableau" in done.stdout
    assert "IGO's total" in done.stdout
    assert [line[:33] for line in done.stderr.splitlines()] == ["note: pandapower's case118 differ"]


@pytest.mark.parametrize(
    "arguments", [["--help"], ["run", "--help"], ["run", "case118", "bad.yaml"]], ids=str
)
def test_help_and_a_malformed_spec_do_not_import_pandapower(tmp_path, arguments):
    (tmp_path / "bad.yaml").write_text("methd: zbus\noptions: {reconcile: maybe}\n")
    command = [sys.executable, "-X", "importtime", "-m", "lossalloc", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == (0 if "--help" in arguments else 2)
    assert "lossalloc.cli" in imported
    assert not imported & {"pandapower", "numba", "matplotlib"}


@pytest.mark.parametrize(
    "case",
    ["case9", "case33bw", "case89pegase", "example_multivoltage", "create_cigre_network_lv", "islands"],
)
def test_the_starter_spec_runs_as_it_is(tmp_path, case):
    if case == "islands":
        pp.to_json(with_second_island(ring()), case := str(tmp_path / "islands.json"))
    (tmp_path / "s.yaml").write_text(invoke("init", case).stdout, encoding="utf-8")
    result = json.loads(invoke("run", case, tmp_path / "s.yaml", "--format", "json").stdout)
    assert result["compensation"]["payment"] > 0


def test_the_starter_spec_keeps_any_bus_name(tmp_path):
    net = ring()
    net.bus["name"] = ["Zürich", "B😀", "007", 'D "😀"', "NO"]
    pp.to_json(net, case := str(tmp_path / "case.json"))
    (tmp_path / "s.yaml").write_text(text := invoke("init", case).stdout, encoding="utf-8")
    result = json.loads(invoke("run", case, tmp_path / "s.yaml", "--format", "json").stdout)
    assert '"Zürich"' in text
    assert {bid["bus"] for bid in result["compensation"]["bids"]} == {"Zürich", "007", 'D "😀"'}


def test_a_small_run_compiles_nothing(tmp_path):
    command = [sys.executable, "-m", "lossalloc", "run", CASES / "ieee300.json"]
    subprocess.run(
        command, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, capture_output=True, check=True
    )
    assert not list(tmp_path.rglob("*.nbc"))


def test_the_json_contract():
    arguments = ["run", IEEE118, CONFIGS / "tao-gross-table1.yaml", "--price", "50", "--format", "json"]
    text = invoke(*arguments).stdout
    result = json.loads(text, parse_constant=pytest.fail)
    assert text == invoke(*arguments).stdout
    assert (result["schema"], result["method"]) == (1, "given")
    assert {"version", "case_sha256", "spec_sha256"} <= result["provenance"].keys()
    assert result["allocation"][0] == {"party": "1", "loss_mw": 43.43, "cost": 2171.5}
    allocated = sum(row["loss_mw"] for row in result["allocation"])
    assert allocated + result["unallocated_mw"] == pytest.approx(result["total_loss_mw"])
    bought = result["compensation"]
    assert {"price", "payment", "charges", "surplus", "slack_residual_mw"} <= bought.keys()
    assert {"bus": "54", "zeta": 0.91, "accepted_mw": 20.0}.items() <= bought["bids"][0].items()
    first, second = bought["transactions"][:2]
    assert (first["id"], first["cost"]) == ("1", pytest.approx(946.774))
    assert first["injections_mw"]["54"] == pytest.approx(9.66, abs=0.005)
    assert second["injections_mw"] == pytest.approx({"46": 0.4 * 19.28 * 0.93, "66": 0.6 * 19.28 * 0.99})


def test_factors_as_json():
    factors = json.loads(invoke("factors", IEEE118, "--format", "json").stdout)["factors"]
    assert len(factors) == 118
    assert factors[68] == pytest.approx({"bus": "69", "omega": 0, "zeta": 1, "itl": 0, "loss_factor": 1})


def test_flags_override_the_spec():
    flags = ["-m", "Pro_Rata", "--option", "Counterflow=Zero", "--option", "zeta=ac", "--format", "json"]
    result = json.loads(invoke("run", IEEE118, CONFIGS / "ieee118.yaml", *flags).stdout)
    assert result["method"] == "pro-rata"
    assert {"counterflow": "zero", "zeta": "ac"}.items() <= result["options"].items()


@pytest.mark.parametrize(
    ("extension", "start"),
    [
        ("txt", "Loss allocation"),
        ("md", "# Loss"),
        ("tex", "\\documentclass"),
        ("CSV", "party,"),
        ("json", "{"),
    ],
)
def test_the_extension_picks_the_format(tmp_path, extension, start):
    path = tmp_path / f"out.{extension}"
    done = invoke("run", IEEE118, CONFIGS / "tao-gross-table1.yaml", "-o", path)
    assert (done.exit_code, done.stdout) == (0, "")
    assert path.read_text(encoding="utf-8").startswith(start)
    assert "946.77" in path.read_text(encoding="utf-8")
    assert list(tmp_path.iterdir()) == [path]


def test_sweep_as_csv():
    done = invoke("sweep", CASES / "ieee300.json", CONFIGS / "tao-gross-table3.yaml", "--branch", "7049,49",
                  "--reduce-by", "10%", "--steps", 2, "--format", "csv")  # fmt: skip
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert [row["reduction_percent"] for row in rows] == ["0.0", "5.0", "10.0"]
    assert float(rows[0]["price"]) == pytest.approx(23.286, abs=0.001)


def test_a_table_of_the_spec_is_not_overwritten(tmp_path):
    (tmp_path / "s.yaml").write_text("transactions: t.csv\n")
    (tmp_path / "t.csv").write_text("mw,sellers,buyers\n10,10,59\n")
    done = invoke("run", IEEE118, tmp_path / "s.yaml", "-o", tmp_path / "t.csv")
    assert (done.exit_code, "is an input" in done.stderr) == (2, True)
    assert (tmp_path / "t.csv").read_text().startswith("mw,")


def test_csv_follows_the_grouping_and_the_price():
    def heading(*flags):
        return invoke("run", IEEE118, CONFIGS / "ieee118.yaml", "--format", "csv", *flags).stdout.split("\n")[
            0
        ]

    assert heading("--by", "bus") == "party,loss_mw"
    assert heading("--price", 50).endswith(",compensation_cost,cost")


def test_a_closed_pipe_changes_no_exit_status():
    command = [sys.executable, "-m", "lossalloc", "schema", "spec"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdout.close()
        assert (child.stderr.read(), child.wait()) == (b"", 0)


def test_init_writes_only_a_new_file(tmp_path):
    assert [invoke("init", "case9", "-o", tmp_path / "s.yaml").exit_code for _ in range(2)] == [0, 2]
    assert "transactions:" in (tmp_path / "s.yaml").read_text()


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (["s.yaml", IEEE118], "The case comes first"),
        ([IEEE118, "zbus"], "write -m zbus"),
        ([IEEE118, "--option", "reactive_limits=true"], "under power_flow"),
    ],
    ids=["swapped", "method", "setting"],
)
def test_common_slips_get_a_hint(arguments, hint):
    done = invoke("run", *arguments)
    assert (done.exit_code, hint in done.stderr) == (2, True)


def test_list_names_every_method_on_one_screen():
    lines = invoke("list").stdout.splitlines()
    assert len(lines) < 24
    assert max(map(len, lines)) <= 80
    assert {line.split()[0] for line in lines if line.startswith("  ")} == set(METHODS)


@pytest.mark.parametrize("method", METHODS)
def test_list_shows_the_options_of_a_method(method):
    text = invoke("list", method.upper()).stdout
    assert all(f"  {option.name}: {option.takes}" in text for option in METHODS[method].options)
    assert max(map(len, text.splitlines())) <= 80


def test_list_shows_compensation_and_cases_and_refuses_the_rest():
    assert "  refine: true or false (default: false)" in invoke("list", "compensation").stdout
    assert "mv_oberrhein" in invoke("list", "cases").stdout
    done = invoke("list", "case")
    assert (done.exit_code, "Did you mean 'cases'?" in done.stderr) == (2, True)


TRADE = "transactions:\n  - {mw: 10, sellers: 10, buyers: 59}\n"
FAILURES = {
    "unknown bus": (TRADE.replace("59", "590"), 2, "s.yaml, line 2: "),
    "shares": (TRADE.replace("59", "{59: 0.5, 60: 0.4}"), 2, "s.yaml, line 2: "),
    "diverges": ("schedule: added\n" + TRADE.replace("mw: 10", "mw: 9000"), 3, "did not converge"),
    "too few bids": (TRADE + "bids:\n  - {bus: 54, price: 1, max_mw: 0.01}\n", 3, "MW are missing"),
    "unknown option": ("options: {reconcil: none}\n", 2, "Did you mean 'reconcile'?"),
}


@pytest.mark.parametrize("failure", FAILURES)
def test_a_failure_gives_one_message_and_leaves_the_output_file(tmp_path, failure):
    text, status, message = FAILURES[failure]
    (tmp_path / "s.yaml").write_text(text)
    (tmp_path / "out.json").write_text("earlier")
    done = invoke("run", IEEE118, tmp_path / "s.yaml", "-o", tmp_path / "out.json")
    assert (done.exit_code, done.stdout) == (status, "")
    assert len(done.stderr.splitlines()) == 1
    assert message in done.stderr
    assert (tmp_path / "out.json").read_text() == "earlier"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-m", "zbuss"], "Did you mean 'zbus'?"),
        (["--option", "reconcile"], "NAME=VALUE"),
        (["--option", "reconcile=2"], "takes scale or none"),
        (["--price", "nan"], "must be a number"),
        (["-o", "out.pdf"], "tells no format"),
        (["-o", "no/such/folder/out.json"], "folder that exists"),
        (["-o", IEEE118], "is an input"),
        (["--table", "tablau"], "Did you mean 'tableau'?"),
    ],
    ids=str,
)
def test_bad_flags(flags, message):
    done = invoke("run", IEEE118, CONFIGS / "ieee118.yaml", *flags)
    assert done.exit_code == 2
    assert message in done.stderr
