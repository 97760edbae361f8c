"""powerio's records of a PSS/E case, in MW and per unit, as a pandapower net."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from lossalloc.errors import InputError, name_some
from lossalloc.inputs.cases.matpower_net import matpower_net
from lossalloc.inputs.cases.matpower_tables import COLUMNS, ISOLATED, PQ, PV, REFERENCE

Record = dict[str, Any]

BUS_TYPES = {"PQ": PQ, "PV": PV, "REF": REFERENCE, "ISOLATED": ISOLATED}
LEAST_STAR_REACTANCE = 1e-6
# The share of a transformer's impedance before its iron loss. pandapower divides by it, so it cannot be 0.
ALMOST_NONE = 1e-9


def psse_net(case: Record, name: str) -> tuple[pp.pandapowerNet, list[str]]:
    buses, branches, stars = list(case["buses"]), list(case["branches"]), {}
    by_number = {bus["id"]: bus for bus in buses}
    for number, record in enumerate(case["transformers_3w"], start=max(by_number, default=0) + 1):
        transformer = record.get("value", record)
        legs = list(_star_legs(transformer, number))
        star = {"id": number, "vm": transformer["star_vm"], "va": transformer["star_va"], "name": None}
        star["kind"] = "PQ" if any(leg["in_service"] for leg in legs) else "ISOLATED"
        stars[len(buses)] = f"star {transformer['uid']}"
        buses.append(by_number[legs[0]["from"]] | star)
        branches += legs

    bus = _table(buses, "bus", number="id").set_index("number", drop=False)
    bus["type"] = [BUS_TYPES[record["kind"]] for record in buses]
    branch = _branch_table(branches)
    loads = _add_to_buses(bus, case, branch)
    gen, notes = _generator_table(case["generators"], bus["vm"])
    mpc = {
        "baseMVA": case["base_mva"],
        "bus": bus.to_numpy(),
        "bus_name": [record.get("name") or "" for record in buses],
        "gen": gen.to_numpy(),
        "branch": branch[COLUMNS["branch"].split()].to_numpy(),
        "branch_name": [record["uid"] for record in branches],
        "dcline": _dc_table(case["hvdc"], bus["vm"]).to_numpy(),
    }
    net, _ = matpower_net(mpc, name)
    net.bus.loc[list(stars), "name"] = list(stars.values())
    _add_iron_loss(net, branch["g_fr"].set_axis(mpc["branch_name"]))
    _add_voltage_dependence(net, loads, name)
    for switch in case["switches"]:
        ends = bus.index.get_loc(switch["from"]), bus.index.get_loc(switch["to"])
        pp.create_switch(net, *ends, et="b", closed=switch["closed"], name=switch["uid"])
    if any(line["in_service"] for line in case["hvdc"]):
        notes.append("DC lines carry their scheduled power, and hold their terminals at the saved voltage.")
    return net, notes


def _table(records: list[Record], key: str, **sources: str) -> pd.DataFrame:
    """A MATPOWER table. A column takes the field of its own name, or the one given for it, or 0."""
    sources = {"status": "in_service", "fbus": "from", "tbus": "to"} | sources
    columns = COLUMNS[key].split()
    rows = [[float(record.get(sources.get(column, column)) or 0) for column in columns] for record in records]
    return pd.DataFrame(rows, columns=columns, dtype=float)


def _star_legs(transformer: Record, star: int) -> Iterator[Record]:
    z12, z23, z31 = (complex(pair["r"], pair["x"]) for pair in transformer["z"])
    extras = transformer["extras"]
    for index, z in enumerate([(z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2]):
        winding = transformer["windings"][index]
        leg = winding | {
            "from": winding["bus"],
            "to": star,
            "r": z.real,
            "x": z.imag if abs(z) > LEAST_STAR_REACTANCE else LEAST_STAR_REACTANCE,
            "in_service": transformer["in_service"] and extras.get("winding_in_service", [True] * 3)[index],
            "uid": f"{transformer['uid']} winding {index + 1}",
            "extras": {"impedance_correction": extras.get("impedance_correction", [None] * 3)[index]},
        }
        if index == 0:
            inside_tap = winding["tap"] ** 2
            leg["charging"] = {
                "g_fr": transformer["mag_g"] * inside_tap,
                "b_fr": transformer["mag_b"] * inside_tap,
            }
        yield leg


def _branch_table(branches: list[Record]) -> pd.DataFrame:
    """With the shunts at each end, which MATPOWER's columns cannot hold, as g_fr, b_fr, g_to and b_to."""
    table = _table(branches, "branch", ratio="tap", angle="shift")
    impedance = (table["r"] + 1j * table["x"]).to_numpy() * np.array([_correction(one) for one in branches])
    table["r"], table["x"] = impedance.real, impedance.imag
    ends = [
        record.get("charging") or {"b_fr": half, "b_to": half}
        for record, half in zip(branches, table["b"] / 2, strict=True)
    ]
    for key in ("g_fr", "b_fr", "g_to", "b_to"):
        table[key] = [float(shunts.get(key, 0)) for shunts in ends]
    # What the two ends share is the branch's charging.
    half = table[["b_fr", "b_to"]].min(axis=1).clip(lower=0)
    table["b"], table["b_fr"], table["b_to"] = 2 * half, table["b_fr"] - half, table["b_to"] - half
    # A ratio of exactly 1 would make a line of a transformer, and a line has no iron loss.
    table.loc[(table["ratio"] == 1) & (table["g_fr"] != 0), "ratio"] = np.nextafter(1, 2)
    return table


def _correction(branch: Record) -> complex:
    """The factor on a transformer's impedance at its present tap or angle."""
    if not (table := branch["extras"].get("impedance_correction")):
        return 1
    points = table["points"]
    return complex(
        np.interp(
            branch["tap" if table["variable"] == "ratio" else "shift"],
            [point["value"] for point in points],
            [complex(point["factor_re"], point["factor_im"]) for point in points],
        )
    )


def _add_to_buses(bus: pd.DataFrame, case: Record, branch: pd.DataFrame) -> pd.DataFrame:
    """Sum loads and shunts onto their buses. Returns the loads by bus, with their voltage-dependent parts."""
    parts = [f"{power}_constant_{kind}" for power in "pq" for kind in ("current", "impedance")]
    loads = pd.DataFrame(
        [load | (load["voltage_model"] or {}) for load in case["loads"] if load["in_service"]],
        columns=["bus", "p", "q", *parts],
    )
    loads = loads.astype(float).groupby("bus").sum()
    bus[["pd", "qd"]] = loads[["p", "q"]].reindex(bus.index, fill_value=0.0).to_numpy()

    shunts = [(shunt["bus"], shunt["g"], shunt["b"]) for shunt in case["shunts"] if shunt["in_service"]]
    base = case["base_mva"]
    for line in branch[branch["status"] > 0].itertuples():
        outside_tap = base / (line.ratio or 1) ** 2
        shunts.append((line.fbus, 0 if line.ratio else line.g_fr * base, line.b_fr * outside_tap))
        shunts.append((line.tbus, line.g_to * base, line.b_to * base))
    totals = pd.DataFrame(shunts, columns=["bus", "g", "b"], dtype=float).groupby("bus").sum()
    bus[["gs", "bs"]] = totals.reindex(bus.index, fill_value=0.0).to_numpy()
    return loads


def _generator_table(generators: list[Record], saved_vm: pd.Series) -> tuple[pd.DataFrame, list[str]]:
    table = _table(generators, "gen")
    remote = [one["in_service"] and one["regulated_bus"] not in (None, one["bus"]) for one in generators]
    if not any(remote):
        return table, []
    table.loc[remote, "vg"] = table["bus"][remote].map(saved_vm)
    buses = name_some(f"{number:.0f}" for number in table["bus"][remote].unique())
    return table, [
        f"Generators that regulate a remote bus hold their own at its saved voltage (bus {buses})."
    ]


def _dc_table(lines: list[Record], saved_vm: pd.Series) -> pd.DataFrame:
    table = _table(lines, "dcline")
    return table.assign(
        vf=table["fbus"].map(saved_vm),
        vt=table["tbus"].map(saved_vm),
        loss0=table["pf"] - table["pt"],
        loss1=0.0,
        # powerio's reactive limits of 0 stand for "not given".
        **{"qminf": -np.inf, "qmaxf": np.inf, "qmint": -np.inf, "qmaxt": np.inf},
    )


def _add_iron_loss(net: pp.pandapowerNet, conductance: pd.Series) -> None:
    net.trafo["pfe_kw"] = net.trafo["name"].map(conductance).astype(float) * net.sn_mva * 1e3
    net.trafo["leakage_resistance_ratio_hv"] = net.trafo["leakage_reactance_ratio_hv"] = ALMOST_NONE


def _add_voltage_dependence(net: pp.pandapowerNet, loads: pd.DataFrame, name: str) -> None:
    numbers = net.bus["name"][net.load["bus"]].to_numpy(dtype=float)
    for power in "pq":
        for letter, kind in (("i", "current"), ("z", "impedance")):
            part = loads[f"{power}_constant_{kind}"]
            percent = (100 * part / loads[power]).where(part != 0, 0.0)
            if (cancelling := ~np.isfinite(percent)).any():
                buses = name_some(f"{number:.0f}" for number in loads.index[cancelling])
                raise InputError(
                    f"{name}: the parts of the load at bus {buses} cancel. Make it constant power."
                )
            net.load[f"const_{letter}_{power}_percent"] = percent[numbers].to_numpy()
