"""A MATPOWER case as a pandapower net with the same admittances and the same bus types.

pandapower's own converter changes the losses of several standard cases, so it is not used.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from lossalloc.errors import name_some
from lossalloc.inputs.cases.matpower_costs import POLYNOMIAL
from lossalloc.inputs.cases.matpower_tables import ISOLATED, PQ, PV, REFERENCE, checked_tables

UNSTATED_KV = 100.0  # per-unit results do not depend on it
PLACEHOLDER_RATING_MVA = 9900.0
UNLIMITED_MVA = 99999.0


def matpower_net(mpc: Mapping[str, Any], name: str) -> tuple[pp.pandapowerNet, list[str]]:
    """The net and its notes, from the fields of a case. Bus indices are the rows of the bus matrix."""
    tables = checked_tables(mpc, name)
    frames = {key: pd.DataFrame(getattr(tables, key)) for key in ("bus", "gen", "branch", "dcline")}
    for frame in frames.values():
        frame["name"] = pd.Series([text or None for text in frame["name"]], dtype=object)
    tables = replace(tables, **frames)
    net = pp.create_empty_network(sn_mva=tables.base_mva, add_stdtypes=False)
    _add_buses(net, tables.bus)
    _add_branches(net, tables)
    set_points = _voltage_set_points(tables)
    slack_buses, notes = _slack_buses(tables)
    elements = _add_generators(net, tables, set_points, slack_buses)
    _add_costs(net, tables.gencost, elements)
    notes += _add_dc_lines(net, tables.dcline, set_points)
    return net, notes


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


def _add_branches(net: pp.pandapowerNet, tables: Any) -> None:
    kv, rate = net.bus.vn_kv.to_numpy(), tables.branch["rate_a"]
    branch = tables.branch.assign(
        from_kv=kv[tables.branch["fbus"]],
        to_kv=kv[tables.branch["tbus"]],
        ratio=tables.branch["ratio"].replace(0.0, 1.0),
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


def _voltage_set_points(tables: Any) -> pd.Series:
    """By bus. Of several generators at a bus the last counts; a DC terminal counts where there is none."""
    gen, dcline = tables.gen[tables.gen["on"]], tables.dcline[tables.dcline["on"]]
    gen = gen[tables.bus["type"].to_numpy()[gen["bus"]] != PQ]
    wishes = pd.Series(
        np.concatenate([dcline["vf"], dcline["vt"], gen["vg"]]),
        index=np.concatenate([dcline["fbus"], dcline["tbus"], gen["bus"]]),
    )
    return wishes[~wishes.index.duplicated(keep="last")]


def _slack_buses(tables: Any) -> tuple[pd.Index, list[str]]:
    supplied = tables.bus[tables.bus.index.isin(tables.gen["bus"][tables.gen["on"]])]
    references = supplied.index[supplied["type"] == REFERENCE]
    if len(references):
        return references, []
    first = supplied.index[supplied["type"] == PV][:1]
    return first, [
        f"No reference bus has a generator in service; as in MATPOWER, the first PV bus, "
        f"{tables.bus['number'][first[0]]:.0f}, is the slack."
    ]


def _add_generators(
    net: pp.pandapowerNet, tables: Any, set_points: pd.Series, slack_buses: pd.Index
) -> pd.DataFrame:
    """Returns the pandapower table (`et`) and index (`element`) of each row of the gen matrix."""
    gen = tables.gen.assign(vg=tables.gen["bus"].map(set_points).fillna(tables.gen["vg"]))
    at_pq_bus = (tables.bus["type"].to_numpy()[gen["bus"]] == PQ) & ~gen["bus"].isin(set_points.index)
    gen["et"] = np.where(at_pq_bus, "sgen", "gen")
    gen.loc[gen[gen["on"] & gen["bus"].isin(slack_buses)].drop_duplicates("bus").index, "et"] = "ext_grid"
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
        pp.create_ext_grid(net, bus, vm_pu=vm_pu, va_degree=tables.bus["va"][bus])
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


def _add_dc_lines(net: pp.pandapowerNet, dcline: pd.DataFrame, set_points: pd.Series) -> list[str]:
    for line in dcline.itertuples():
        loss_mw = line.loss0 + line.loss1 * line.pf
        # MATPOWER states the flow at the from end, pandapower at the sending end.
        forward = line.pf > 0
        pp.create_dcline(
            net,
            line.fbus,
            line.tbus,
            p_mw=line.pf if forward else line.pf - loss_mw,
            loss_percent=100 * line.loss1 if forward else 0.0,
            loss_mw=line.loss0 if forward else loss_mw,
            vm_from_pu=set_points.get(line.fbus, line.vf),
            vm_to_pu=set_points.get(line.tbus, line.vt),
            name=line.name,
            in_service=line.on,
        )
    net.dcline = net.dcline.assign(
        max_p_mw=_limit(dcline["pmax"]),
        min_q_from_mvar=_limit(dcline["qminf"]),
        max_q_from_mvar=_limit(dcline["qmaxf"]),
        min_q_to_mvar=_limit(dcline["qmint"]),
        max_q_to_mvar=_limit(dcline["qmaxt"]),
    )
    running, number = dcline[dcline["on"]], net.bus["name"]
    if running.empty:
        return []
    ends = name_some(f"{number[line.fbus]}-{number[line.tbus]}" for line in running.itertuples())
    return [
        f"DC lines carry their scheduled power and hold their terminals' voltage ({ends}); "
        "MATPOWER's runpf leaves them out unless toggle_dcline is on."
    ]
