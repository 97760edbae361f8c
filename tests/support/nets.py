"""Networks, and pandapower's own answers for them."""

import copy
from functools import cache
from pathlib import Path

import numpy as np
import pandapower as pp

from lossalloc.api.prepare import solved_study
from lossalloc.inputs.cases import load_net, quiet_pandapower
from lossalloc.inputs.setup import load_setup
from lossalloc.inputs.spec import load_spec

ROOT = Path(__file__).resolve().parents[2]
CASES, CONFIGS = ROOT / "cases", ROOT / "configs"


@cache
def _shipped(name):
    return load_net(CASES / f"{name}.json")


def shipped(name):
    return copy.deepcopy(_shipped(name))


def study_of(case, spec=None):
    return solved_study(load_setup(case, load_spec(spec)))


def solved_by_pandapower(net, **settings):
    net = copy.deepcopy(net)
    settings = {"tolerance_mva": 1e-10, "max_iteration": 60, **settings}
    with quiet_pandapower():
        pp.runpp(net, numba=False, lightsim2grid=False, **settings)
    return net


def result_table_loss(net):
    tables = sum(net[f"res_{kind}"].pl_mw.sum() for kind in ("line", "trafo", "trafo3w", "impedance"))
    lossy = (net.switch.et == "b") & (net.switch.z_ohm > 0)
    return tables + (
        np.nansum((net.res_switch.p_from_mw + net.res_switch.p_to_mw)[lossy]) if lossy.any() else 0
    )


def pandapower_loss(net, **settings):
    return result_table_loss(solved_by_pandapower(net, **settings))


def add_line(net, start, end, km=20.0, r=0.12, x=0.39, c=9.5, **more):
    return pp.create_line_from_parameters(net, start, end, km, r, x, c, more.pop("max_i_ka", 99999), **more)


@cache
def _ring():
    net = pp.create_empty_network(name="ring", sn_mva=100)
    a, b, c, d, e = pp.create_buses(net, 5, 110, name=list("ABCDE"), index=[10, 20, 30, 40, 50])
    for start, end, km in [(a, b, 30), (b, c, 25), (c, d, 40), (d, e, 20), (e, a, 35), (b, d, 45)]:
        add_line(net, start, end, km)
    pp.create_ext_grid(net, a, 1.03)
    pp.create_gen(net, c, 60, 1.02, name="plant", min_q_mvar=-5, max_q_mvar=5)
    pp.create_loads(net, [b, d, e], [50, 70, 40], [15, 25, 10], name=["town", "works", "farm"])
    return net


def ring():
    """Buses A to E at 110 kV, with the indices 10 to 50: slack at A, a plant at C, loads at B, D and E."""
    return copy.deepcopy(_ring())


def with_second_island(net):
    x, y, z = pp.create_buses(net, 3, 110, name=list("XYZ"))
    add_line(net, x, y, 40), add_line(net, y, z, 30)
    pp.create_ext_grid(net, x, 1.01, va_degree=20)
    pp.create_loads(net, [y, z], [30, 25], [8, 5])
    return net
