"""A MATPOWER case as a pandapower net with the same admittances and the same bus types.

It writes this folder's files, and gives the benchmarks their peer's input. pandapower's own converter
changes the losses of several standard cases, so it is not used.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from lossalloc.inputs.cases.matpower_costs import POLYNOMIAL
from lossalloc.inputs.cases.matpower_grid import PLACEHOLDER_RATING_MVA, UNSTATED_KV
from lossalloc.inputs.cases.matpower_tables import ISOLATED, PQ, REFERENCE, checked_tables

UNLIMITED_MVA = 99999.0


def as_pandapower(mpc: Mapping[str, Any], name: str) -> pp.pandapowerNet:
    """For cases with quadratic costs or none, and without DC lines. Bus indices are the bus matrix's rows."""
    tables = checked_tables(mpc, name)
    assert not tables.dcline["on"].any()
    bus, gen, branch = (
        pd.DataFrame(matrix | {"name": pd.Series([text or None for text in matrix["name"]], dtype=object)})
        for matrix in (tables.bus, tables.gen, tables.branch)
    )
    net = pp.create_empty_network(sn_mva=tables.base_mva, add_stdtypes=False)
    _add_buses(net, bus)
    _add_branches(net, branch)
    _add_costs(net, tables.gencost, _add_generators(net, bus, gen))
    return net


def _limit(column: pd.Series) -> np.ndarray:
    """pandapower writes "no limit" as NaN."""
    return column.where(np.isfinite(column)).to_numpy()


def _add_buses(net: pp.pandapowerNet, bus: pd.DataFrame) -> None:
    zone = bus["area"] if bus["area"].nunique() > 1 else bus["zone"]
    pp.create_buses(
        net,
        len(bus),
        vn_kv=bus["base_kv"].replace(0.0, UNSTATED_KV).to_numpy(),
        in_service=(bus["type"] != ISOLATED).to_numpy(),
        min_vm_pu=_limit(bus["vmin"]),
        max_vm_pu=_limit(bus["vmax"]),
    )
    net.bus["name"] = bus["number"].astype(np.int64).astype(object)
    net.bus["zone"] = pd.Series([int(label) if label % 1 == 0 else None for label in zone], dtype=object)
    if bus["name"].notna().any():
        net.bus["description"] = bus["name"]
    net.res_bus = pd.DataFrame({"vm_pu": bus["vm"], "va_degree": bus["va"], "p_mw": np.nan, "q_mvar": np.nan})

    load = bus[(bus["pd"] != 0) | (bus["qd"] != 0)]
    names = [f"L{number}" for number in net.bus["name"][load.index]]
    pp.create_loads(net, load.index, p_mw=load["pd"].to_numpy(), q_mvar=load["qd"].to_numpy(), name=names)
    shunt = bus[(bus["gs"] != 0) | (bus["bs"] != 0)]
    _add_shunts(net, shunt.index, -shunt["bs"], p_mw=shunt["gs"].to_numpy())


def _add_shunts(net: pp.pandapowerNet, buses: Any, q_mvar: pd.Series, **columns: Any) -> None:
    rows = np.asarray(buses)
    pp.create_shunts(net, rows, q_mvar=q_mvar.to_numpy(), vn_kv=net.bus.vn_kv.to_numpy()[rows], **columns)


def _add_branches(net: pp.pandapowerNet, branch: pd.DataFrame) -> None:
    kv, rate = net.bus.vn_kv.to_numpy(), branch["rate_a"]
    branch = branch.assign(
        from_kv=kv[branch["fbus"]],
        to_kv=kv[branch["tbus"]],
        ratio=branch["ratio"].replace(0.0, 1.0),
        mva=rate.where((rate > 0) & (rate < PLACEHOLDER_RATING_MVA), UNLIMITED_MVA),
    )
    is_line = (branch["ratio"] == 1) & (branch["angle"] == 0) & (branch["from_kv"] == branch["to_kv"])
    _add_lines(net, branch[is_line])
    _add_transformers(net, branch[~is_line])


def _add_lines(net: pp.pandapowerNet, line: pd.DataFrame) -> None:
    base_ohm = line["to_kv"] ** 2 / net.sn_mva
    pp.create_lines_from_parameters(
        net,
        line["fbus"].to_numpy(),
        line["tbus"].to_numpy(),
        length_km=1.0,
        r_ohm_per_km=(line["r"] * base_ohm).to_numpy(),
        x_ohm_per_km=(line["x"] * base_ohm).to_numpy(),
        c_nf_per_km=(line["b"] / base_ohm / (2 * np.pi * net.f_hz) * 1e9).to_numpy(),
        max_i_ka=(line["mva"] / line["to_kv"] / np.sqrt(3)).to_numpy(),
        name=line["name"].to_numpy(),
        in_service=line["on"].to_numpy(),
    )


def _add_transformers(net: pp.pandapowerNet, trafo: pd.DataFrame) -> None:
    """The from end is the "hv" side whatever its voltage: both programs put the ideal ratio there."""
    percent = 100 * trafo["mva"] / net.sn_mva
    impedance = np.hypot(trafo["r"], trafo["x"]) * np.where(trafo["x"] < 0, -1, 1)
    pp.create_transformers_from_parameters(
        net,
        trafo["fbus"].to_numpy(),
        trafo["tbus"].to_numpy(),
        sn_mva=trafo["mva"].to_numpy(),
        vn_hv_kv=(trafo["from_kv"] * trafo["ratio"]).to_numpy(),
        vn_lv_kv=trafo["to_kv"].to_numpy(),
        vkr_percent=(trafo["r"] * percent).to_numpy(),
        vk_percent=(impedance * percent).to_numpy(),
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=trafo["angle"].to_numpy(),
        name=trafo["name"].to_numpy(),
        in_service=trafo["on"].to_numpy(),
    )
    # pandapower's transformer has no pi-model charging, so each half becomes a shunt at its bus.
    charged = trafo[trafo["on"] & (trafo["b"] != 0)]
    half_mvar = -charged["b"] / 2 * net.sn_mva
    _add_shunts(net, charged["fbus"], half_mvar / charged["ratio"] ** 2, name="transformer charging")
    _add_shunts(net, charged["tbus"], half_mvar, name="transformer charging")


def _add_generators(net: pp.pandapowerNet, buses: pd.DataFrame, gen: pd.DataFrame) -> pd.DataFrame:
    """Returns the pandapower table (`et`) and index (`element`) of each row of the gen matrix."""
    bus_type = buses["type"].to_numpy()[gen["bus"]]
    set_points = gen[gen["on"]].groupby("bus")["vg"].last()
    gen = gen.assign(
        vg=gen["bus"].map(set_points).fillna(gen["vg"]), et=np.where(bus_type == PQ, "sgen", "gen")
    )
    gen.loc[gen[gen["on"] & (bus_type == REFERENCE)].drop_duplicates("bus").index, "et"] = "ext_grid"
    gen["element"] = gen.groupby("et").cumcount()

    def shared_columns(rows: pd.DataFrame) -> dict[str, np.ndarray]:
        return {
            "name": rows["name"].to_numpy(),
            "in_service": rows["on"].to_numpy(),
            "min_p_mw": _limit(rows["pmin"]),
            "max_p_mw": _limit(rows["pmax"]),
            "min_q_mvar": _limit(rows["qmin"]),
            "max_q_mvar": _limit(rows["qmax"]),
        }

    slack, held, fixed = (gen[gen["et"] == table] for table in ("ext_grid", "gen", "sgen"))
    for bus, vm_pu in zip(slack["bus"], slack["vg"], strict=True):
        pp.create_ext_grid(net, bus, vm_pu=vm_pu, va_degree=buses["va"][bus])
    net.ext_grid = net.ext_grid.assign(**shared_columns(slack))
    pp.create_gens(
        net, held["bus"].to_numpy(), held["pg"].to_numpy(), held["vg"].to_numpy(), **shared_columns(held)
    )
    pp.create_sgens(
        net, fixed["bus"].to_numpy(), fixed["pg"].to_numpy(), fixed["qg"].to_numpy(), **shared_columns(fixed)
    )
    return gen[["et", "element"]]


def _add_costs(net: pp.pandapowerNet, gencost: np.ndarray, elements: pd.DataFrame) -> None:
    if gencost.size:
        assert (gencost[:, [0, 3]] == (POLYNOMIAL, 3)).all()
        costs = elements.assign(
            cp2_eur_per_mw2=gencost[:, 4], cp1_eur_per_mw=gencost[:, 5], cp0_eur=gencost[:, 6]
        )
        net.poly_cost = costs.reindex(columns=net.poly_cost.columns, fill_value=0.0)
