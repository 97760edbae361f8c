"""A pool as transactions, and those written out as a spec."""

import numpy as np
import pandapower as pp
import pytest
from click.testing import CliRunner

import lossalloc
from lossalloc.cli import main
from lossalloc.errors import InputError
from lossalloc.inputs import pool_spec
from lossalloc.inputs.spec import load_spec
from lossalloc.market.pool import pool_of
from lossalloc.methods.registry import METHODS
from tests.support import awkward_grids as grids
from tests.support.nets import CASES, ring, shipped, study_of

RULES = ("ebe", "psp")


def written(net, rule, folder):
    path = folder / "pool.yaml"
    path.write_text(lossalloc.starter_spec(net, from_pool=rule), encoding="utf-8")
    return path


def test_ebe_is_generation_times_load_over_all_generation():
    study = study_of(shipped("rts24"))
    generation, load = study.state.generation_and_load_mw(netting=False)
    exchanges = pool_of(study, "ebe", netting=False).exchanges
    assert exchanges.matrix.toarray() == pytest.approx(np.outer(generation, load) / generation.sum())
    assert exchanges.count == 10 * 17


def test_psp_on_a_chain():
    net = pp.create_empty_network()
    grids.line(net, "A", "B", r=0), grids.line(net, "B", "C", r=0)
    pp.create_ext_grid(net, 0)
    pp.create_gen(net, 1, 20)
    pp.create_loads(net, [0, 1, 2], [5, 30, 50])
    for netting, expected in [
        (False, [[5, 22.5, 37.5], [0, 7.5, 12.5], [0, 0, 0]]),
        (True, [[0, 10, 50], [0, 0, 0], [0, 0, 0]]),
    ]:
        assert pool_of(study_of(net), "psp", netting).exchanges.matrix.toarray() == pytest.approx(
            np.array(expected)
        )
    # Without a sale of 40 MW from A to C, B has 20 MW from A and 20 of its own.
    rest = study_of(net, {"transactions": [{"mw": 40, "sellers": "A", "buyers": "C"}]})
    expected = [[5, 15, 5], [0, 15, 5], [0, 0, 0]]
    assert pool_of(rest, "psp", False).exchanges.matrix.toarray() == pytest.approx(np.array(expected))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("grid", grids.GRIDS)
def test_the_spec_gives_what_the_pool_gives(grid, rule, tmp_path):
    net = grid()
    listed = lossalloc.run(net, written(net, rule, tmp_path), by="bus", options={"reconcile": "none"})
    pooled = lossalloc.run(net, method="dsi", options={"transactions": rule, "reconcile": "none"})
    # There, what arrives beyond a generator's output is left to the pool.
    within = 1e-3 if grid is grids.negative_values else 1e-8
    expected = pooled.allocation.loss_mw.to_dict() | {"pool": 0}
    assert listed.allocation.loss_mw.to_dict() == pytest.approx(expected, abs=within)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    "method", [m.name for m in METHODS.values() if m.parties != "buses" and m.name != "given"]
)
def test_the_spec_runs_with_every_method_for_transactions(method, rule, tmp_path):
    result = lossalloc.run(ring(), written(ring(), rule, tmp_path), method=method)
    assert result.allocation.mw.sum() == pytest.approx(160)
    assert result.allocation.loss_mw.sum() == pytest.approx(result.total_loss_mw, abs=0.05)


@pytest.mark.parametrize(
    "names",
    [
        ["null", "007", "1:30", "a: 60%, b: 40%", "{x}"],
        ['say "hi"', "back\\slash", "two\nlines # no", "Zürich 😀", "\x1b[31m\u2028\x85!"],
        ["a", "b-c", "a-b", "c", "~"],
        ["1,5", "1.234", "*alias", "igo", "pool"],
    ],
)
def test_names_come_back_as_they_are(names, tmp_path):
    net = ring()
    net.bus["name"] = names
    deals = load_spec(written(net, "ebe", tmp_path)).transactions
    pairs = [(*deal.sellers, *deal.buyers) for deal in deals]
    assert pairs == [(names[seller], names[buyer]) for seller in (0, 2) for buyer in (1, 3, 4)]
    assert len(lossalloc.run(net, tmp_path / "pool.yaml").allocation) == 7


def test_incremental_does_not_dispatch_the_pool_again(tmp_path):
    net = shipped("rts24")  # its plants have costs and minimum outputs
    result = lossalloc.run(net, written(net, "psp", tmp_path), method="incremental")
    assert result.allocation.mw.sum() == pytest.approx(
        study_of(net).state.generation_and_load_mw(False)[1].sum()
    )
    assert result.unallocated_mw == pytest.approx(0, abs=0.01)


def test_refusals(monkeypatch):
    with pytest.raises(InputError, match="from_pool takes ebe or psp, not 'all'"):
        lossalloc.starter_spec(ring(), from_pool="all")
    idle = ring()
    idle.load["p_mw"], idle.gen["p_mw"] = 0.0, 0.0
    with pytest.raises(InputError, match="no generator serves any load"):
        lossalloc.starter_spec(idle, from_pool="psp")
    monkeypatch.setattr(pool_spec, "MOST_TRANSACTIONS", 5)
    with pytest.raises(InputError, match=r"ebe makes 6 transactions.*try psp"):
        lossalloc.starter_spec(ring(), from_pool="ebe")


def test_the_command():
    outcome = CliRunner().invoke(main, ["init", str(CASES / "rts24.json"), "--from-pool", "EBE"])
    assert outcome.exit_code == 0
    assert outcome.stdout.count("  - {id: ") == 170
