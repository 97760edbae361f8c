"""Random markets on real grids, against HiGHS on pandapower's flows and shift factors."""

import copy
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from scipy.optimize import linprog

import lossalloc
from lossalloc.errors import NoSolutionError
from lossalloc.inputs.cases import quiet_pandapower

BUSES, BIDS, TOLERANCE = 16, 8, 0.01
BUSY_INTERVAL = 1000


def simbench():
    pytest.importorskip("simbench")
    from benchmarks.simbench_year import simbench_year

    case, profiles = simbench_year()
    net = pp.from_json(case)
    for header, value in pd.read_parquet(profiles).iloc[BUSY_INTERVAL].items():
        kind, index, quantity = header.split(".")
        net[kind].at[int(index), quantity] = value
    return net


def congested(net, loading):
    """Every line's rating is such that about `loading` of it is in use."""
    pp.runpp(net, numba=False)
    in_use = np.random.default_rng(0).uniform(0.8 * loading, 1.1 * loading, len(net.line))
    mw = np.maximum(net.res_line.p_from_mw.abs(), 0.1 * net.res_line.p_from_mw.abs().mean())
    net.line["max_i_ka"] = mw / in_use / np.sqrt(3) / net.bus.vn_kv[net.line.from_bus].to_numpy()
    net.line["max_loading_percent"] = 100.0
    return net


MADE = {
    "simbench": simbench,
    "congested case39": lambda: congested(pandapower.networks.case39(), 0.95),
}


class Grid:
    """Limits are each branch's from end, then its to end."""

    def __init__(self, name):
        self.net = (MADE.get(name) or getattr(pandapower.networks, name))()
        net = self._trial = copy.deepcopy(self.net)
        self.buses = np.random.default_rng(1).choice(net.load.bus.unique(), BUSES)
        self._added = pp.create_sgens(net, self.buses, 0.0)
        self.flow, self.slack_mw = self.solved(np.zeros(BUSES))
        self.loss_mw = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
        flat, *moved = (self.solved(mw, pp.rundcpp)[0] for mw in np.vstack([np.zeros(BUSES), np.eye(BUSES)]))
        self.shift = (moved - flat).T.round(10)
        line = net.line.max_i_ka * np.sqrt(3) * net.bus.vn_kv[net.line.from_bus].to_numpy()
        ratings = [
            np.where((mva >= 9900) | np.isclose(mva, 99.999), np.inf, mva)
            * (table.parallel * table.df * table.get("max_loading_percent", 100) / 100).fillna(1)
            for table, mva in [(net.line, line), (net.trafo, net.trafo.sn_mva)]
        ]
        rating = np.tile(np.concatenate(ratings).astype(float), 2)
        self.headroom = np.minimum(np.maximum(rating - self.flow, TOLERANCE * rating), 1e9)

    def solved(self, mw, solve=None):
        net = self._trial
        net.sgen.loc[self._added, "p_mw"] = mw
        solve(net) if solve else pp.runpp(net, numba=False, lightsim2grid=False, max_iteration=40)
        ends = [net.res_line.p_from_mw, net.res_trafo.p_hv_mw, net.res_line.p_to_mw, net.res_trafo.p_lv_mw]
        return np.nan_to_num(np.concatenate(ends).astype(float)), net.res_ext_grid.p_mw.sum()

    def effect(self, bids, accepted_mw):
        """In the AC flow: the slack's relief, and the most by which a headroom is overrun."""
        flow, slack_mw = self.solved(np.bincount(bids, accepted_mw, BUSES))
        return self.slack_mw - slack_mw, (flow - self.flow - self.headroom).max()


@cache
def grid_named(name):
    with quiet_pandapower():
        return Grid(name)


def check_market(grid, seed):
    """Returns what became of it: "refused", "limited" or "free"."""
    rng = np.random.default_rng(seed)
    need, bids = min(grid.loss_mw, 500) * rng.uniform(0.1, 1), rng.choice(BUSES, BIDS, replace=False)
    price, size = rng.uniform(20, 60, BIDS), need * rng.uniform(0.2, 0.6, BIDS)
    spec = {
        "buses": "index",
        "method": "given",
        "transactions": [{"loss_mw": need}],
        "bids": [
            {"bus": int(bus), "price": c, "max_mw": mw}
            for bus, c, mw in zip(grid.buses[bids], price, size, strict=True)
        ],
    }
    zeta = lossalloc.run(grid.net, spec, options={"branch_limits": "none"}).compensation.bids.zeta.to_numpy()
    near = np.abs(grid.shift[:, bids]) @ size > grid.headroom
    shift, room, bounds = grid.shift[near][:, bids], grid.headroom[near], [(0, mw) for mw in size]
    expected = linprog(price, shift, room, [1 / zeta], [need], bounds)
    if expected.success:
        ours = lossalloc.run(grid.net, spec).compensation
        assert ours.payment == pytest.approx(expected.fun, rel=1e-5)
        assert ours.price == pytest.approx(expected.eqlin.marginals[0], rel=1e-4)
    else:
        with pytest.raises(NoSolutionError, match="limit"):
            lossalloc.run(grid.net, spec)

    try:
        refined = lossalloc.run(grid.net, spec, options={"refine": True}).compensation
    except NoSolutionError as error:
        assert "limit on" in str(error)
        # The purchase that needs the least part of any headroom must overrun one, or fall short.
        rows, balance = np.column_stack([shift, -room]), [np.append(1 / zeta, 0)]
        gentlest = linprog([0] * BIDS + [1], rows, 0 * room, balance, [need], [*bounds, (0, None)]).x[:-1]
        scaled = gentlest * need / grid.effect(bids, gentlest)[0]
        assert grid.effect(bids, scaled)[1] > 0 or (scaled > size).any()
        return "refused"
    relief, overrun = grid.effect(bids, refined.bids.accepted_mw)
    assert relief == pytest.approx(need, abs=min(1e-3, 1e-3 * need))
    assert overrun < 1e-3
    return "limited" if (refined.limits.eta > 0).any() else "free"


@pytest.mark.parametrize(("name", "outcome"), [("congested case39", "limited"), ("case33bw", "free")])
def test_a_few_markets(name, outcome):
    with quiet_pandapower():
        assert outcome in [check_market(grid_named(name), seed) for seed in range(3)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "case1354pegase",
        "case2869pegase",
        "simbench",
        "congested case39",
        "case33bw",
        "create_cigre_network_mv",
        "create_kerber_dorfnetz",
    ],
)
def test_many_markets(name):
    with quiet_pandapower():
        outcomes = [check_market(grid_named(name), seed) for seed in range(100, 125)]
    print({outcome: outcomes.count(outcome) for outcome in sorted(set(outcomes))})
    assert set(outcomes) != {"refused"}
