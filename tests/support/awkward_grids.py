"""Small grids, each with something that trips up a loss allocation, and ways to disguise them.

All grow from one ring: the slack at A, a generator at B, and loads at B, C and D. E injects nothing.
"""

import copy
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.toolbox import reindex_buses

from tests.support.nets import solved_by_pandapower

KV = 110


def bus(net, name, kv=KV):
    """The bus of that name, made on first use."""
    found = net.bus.index[net.bus.name == name]
    return (
        int(found[0])
        if len(found)
        else pp.create_bus(net, kv, name=name, zone="AB" if name in "AB" else None)
    )


def line(net, start, end, km=30, r=0.12, c=10, **more):
    ends = bus(net, start), bus(net, end)
    return pp.create_line_from_parameters(net, *ends, km, r, 0.39, c, 9, name=f"{start}{end}", **more)


def transformer(net, high, low, kv=KV, shift=0, iron_kw=0):
    ends = bus(net, high), bus(net, low, kv)
    idle_percent = iron_kw / 1000 * 1.5
    pp.create_transformer_from_parameters(
        net, *ends, 100, KV, kv, 0.4, 12, iron_kw, idle_percent, shift_degree=shift, name=f"{high}/{low}"
    )


@cache
def _ring(c):
    net = pp.create_empty_network(name="awkward", sn_mva=100)
    for start, end, km in [(*"AB", 20), (*"BC", 30), (*"CD", 20), (*"DE", 10), (*"EA", 30), (*"AC", 50)]:
        line(net, start, end, km, c=c)
    pp.create_ext_grid(net, bus(net, "A"), 1.03, name="grid")
    pp.create_gen(net, bus(net, "B"), 50, 1.02, name="plant")
    for name, mw, mvar in [("B", 12, 3), ("C", 70, 20), ("D", 45, 10)]:
        pp.create_load(net, bus(net, name), mw, mvar, name=f"town {name}")
    return net


def ring(c=10):
    return copy.deepcopy(_ring(c))


def no_shunts():
    return ring(c=0)


def phase_shifter(c=10):
    """It drives power round A -> F -> A, and against the line beside it, B -> C."""
    net = ring(c)
    transformer(net, "A", "F", shift=8)
    line(net, "F", "A", c=c)
    transformer(net, "B", "C", shift=9)
    pp.create_load(net, bus(net, "F"), 5, 1)
    return net


def phase_shifter_without_shunts():
    return phase_shifter(c=0)


def circulation_without_load():
    """Power goes round a loop that delivers to nobody."""
    net = ring()
    line(net, "D", "F")
    transformer(net, "F", "G", shift=10)
    line(net, "G", "H")
    line(net, "H", "F")
    return net


def dead_ends():
    """Energised lines and a transformer that lead nowhere, and an open line."""
    net = ring()
    line(net, "D", "F", 40, c=150)
    line(net, "F", "G", 40, c=150)
    transformer(net, "G", "H", kv=20, iron_kw=60)
    pp.create_switch(net, bus(net, "E"), line(net, "C", "E", c=200), "l", closed=False)
    return net


def fed_from_both_ends():
    """The generator at F, and the line's other end, feed nothing but the line's own loss."""
    net = ring()
    line(net, "B", "F", 60, g_us_per_km=2)
    pp.create_gen(net, bus(net, "F"), 0.5, 1.02)
    return net


def negative_values():
    """A pumping plant, a negative load, a negative resistance, and one that emits at both ends."""
    net = ring()
    pp.create_sgen(net, bus(net, "C"), -8, name="pump")
    pp.create_load(net, bus(net, "F"), -15, name="roofs")
    line(net, "F", "D", 10, r=-0.05)
    line(net, "E", "G", 20, r=-0.1)
    pp.create_load(net, bus(net, "G"), 0.002, 8)
    line(net, "G", "H", 20, r=-0.1, c=200)
    return net


def islands():
    """Beside the ring: an island without shunts, a slack with an energised line, a lone slack, a dead bus."""
    net = ring()
    line(net, "F", "G", c=0)
    line(net, "G", "H", c=0)
    line(net, "I", "J", 50, c=200)
    line(net, "K", "L", 1)  # its loss is within the power flow's tolerance
    for name in "FIKM":
        pp.create_ext_grid(net, bus(net, name))
    for name in "GHMN":
        pp.create_load(net, bus(net, name), 9, 2)
    return net


def every_element():
    net = ring()
    pp.create_switch(net, bus(net, "C"), bus(net, "F"), "b")
    pp.create_load(net, bus(net, "F"), 6, 1, const_z_p_percent=40, const_i_p_percent=20)
    pp.create_sgen(net, bus(net, "F"), 4)
    pp.create_transformer3w(
        net, bus(net, "D"), bus(net, "G", 20), bus(net, "H", 10), "63/25/38 MVA 110/20/10 kV"
    )
    pp.create_load(net, bus(net, "G"), 7, 2)
    pp.create_storage(net, bus(net, "H"), -3, 10)
    pp.create_shunt(net, bus(net, "D"), q_mvar=-5, p_mw=0.3)
    line(net, "E", "I")
    line(net, "E", "J")
    pp.create_xward(net, bus(net, "I"), 2, 1, 0.5, 0.5, 5, 40, 1.0)
    pp.create_ward(net, bus(net, "J"), 2, 1, 0.5, 0.5)
    pp.create_impedance(net, bus(net, "J"), bus(net, "C"), 0.03, 0.2, 100, rtf_pu=0.035, xtf_pu=0.21)
    line(net, "E", "K")
    pp.create_gen(net, bus(net, "K"), 0, 1.01, name="condenser")
    return net


def reactive_limit():
    net = ring()
    pp.create_gen(net, bus(net, "D"), 10, 1.03, min_q_mvar=-5, max_q_mvar=5)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    return net


def two_slacks():
    net = ring()
    line(net, "D", "F")
    pp.create_ext_grid(net, bus(net, "F"), 1.01, -1.5)
    return net


def distributed_slack():
    net = ring()
    net.ext_grid["slack_weight"], net.gen["slack_weight"] = 3.0, 1.0
    pp.set_user_pf_options(net, distributed_slack=True)
    return net


WITH_ONE_SLACK = (
    ring,
    no_shunts,
    phase_shifter,
    phase_shifter_without_shunts,
    circulation_without_load,
    dead_ends,
    fed_from_both_ends,
    negative_values,
    islands,
    every_element,
    reactive_limit,
)
GRIDS = (*WITH_ONE_SLACK, two_slacks, distributed_slack)


def renumbered(net, seed=1):
    """Other indices for the buses, and the rows of every table in another order. The names stay."""
    net, random = copy.deepcopy(net), np.random.default_rng(seed)
    reindex_buses(net, dict(zip(net.bus.index, 100 + 7 * random.permutation(len(net.bus)), strict=True)))
    for name, table in list(net.items()):
        if isinstance(table, pd.DataFrame) and len(table) > 1 and not name.startswith(("res_", "_")):
            net[name] = table.iloc[random.permutation(len(table))]
    return net


def rebased(net):
    net = copy.deepcopy(net)
    net.sn_mva = 7.0
    return net


def with_slack_at_b(net):
    """The same state, built with an external grid at B and a generator at A."""
    results, net = solved_by_pandapower(net), copy.deepcopy(net)
    pp.create_gen(net, bus(net, "A"), results.res_ext_grid.p_mw[0], net.ext_grid.vm_pu[0])
    net.ext_grid.loc[0, ["bus", "vm_pu"]] = bus(net, "B"), net.gen.vm_pu[0]
    net.gen = net.gen.drop(0)
    return net
