"""Write the networks in this folder: `python -m cases.build`. README.md gives their origin."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pypower import api as pypower
from pypower.idx_brch import BR_B, F_BUS, T_BUS, TAP
from pypower.idx_bus import BASE_KV, BS, BUS_AREA, BUS_I, BUS_TYPE, PD, PQ, PV, QD, REF, VA, VM
from pypower.idx_gen import GEN_BUS, PG

from cases.as_pandapower import as_pandapower
from lossalloc.inputs.cases import quiet_pandapower

Mpc = dict[str, Any]
BASE_MVA = 100.0


def small_case(
    kv: float,
    loads: Sequence[tuple[float, float]],
    generators: Sequence[tuple[int, float, float, float, float]],
    lines: Iterable[tuple[int, int, float, float, float]],
    slack: int,
) -> Mpc:
    """Loads are (MW, Mvar) from bus 1 on, generators (bus, MW, pu, min, max), lines (from, to, r, x, b)."""
    types = {generator[0]: PV for generator in generators} | {slack: REF}
    return {
        "baseMVA": BASE_MVA,
        "bus": np.array(
            [
                [bus, types.get(bus, PQ), mw, mvar, 0, 0, 1, 1, 0, kv, 1, 1.1, 0.9]
                for bus, (mw, mvar) in enumerate(loads, start=1)
            ]
        ),
        "gen": np.array(
            [
                [bus, mw, 0, np.inf, -np.inf, pu, BASE_MVA, 1, most, least]
                for bus, mw, pu, least, most in generators
            ]
        ),
        "branch": unrated_branches(lines),
    }


def unrated_branches(lines: Iterable[tuple[int, int, float, float, float]]) -> np.ndarray:
    return np.array([[*line, 0, 0, 0, 0, 0, 1, -360, 360] for line in lines], dtype=float)


def ieee14() -> Mpc:
    mpc = pypower.case14()
    mpc["bus"][:, BASE_KV] = 138  # the source states none
    return mpc


def ieee14_ebrahimi() -> Mpc:
    mpc = ieee14()
    bus, branch = mpc["bus"], mpc["branch"]
    bus[:, [VM, VA]] = 1, 0  # the saved solution is that of the unchanged case
    branch[:, TAP] = 0
    bus[bus[:, BUS_I] == 9, BS] = 0
    bus[bus[:, BUS_I] == 4, QD] = 3.9
    bus[bus[:, BUS_I] == 8, PD] = 0.1
    for ends, charging in (((3, 4), 0.0346), ((4, 5), 0.0128)):
        branch[(branch[:, [F_BUS, T_BUS]] == ends).all(axis=1), BR_B] = charging
    return mpc


def rts24() -> Mpc:
    """The slack plant's three units share its output. One that balanced alone would come out as a load."""
    case = pypower.case24_ieee_rts()
    solved, _ = pypower.runpf(case, pypower.ppoption(VERBOSE=0, OUT_ALL=0))
    plant = case["gen"][:, GEN_BUS] == case["bus"][case["bus"][:, BUS_TYPE] == REF, BUS_I]
    case["gen"][plant, PG] = solved["gen"][plant, PG].mean()
    return case


def rts96() -> Mpc:
    area = rts24()  # in which the area covers its own loss
    copies = []
    for number in (1, 2, 3):
        bus, gen, branch = (area[key].copy() for key in ("bus", "gen", "branch"))
        bus[:, BUS_I] += 100 * number
        gen[:, GEN_BUS] += 100 * number
        branch[:, [F_BUS, T_BUS]] += 100 * number
        bus[:, BUS_AREA] = number
        if number > 1:
            bus[bus[:, BUS_TYPE] == REF, BUS_TYPE] = PV
        copies.append((bus, gen, branch))
    buses, gens, branches = zip(*copies, strict=True)
    ties = [
        (107, 203, 0.042, 0.161, 0.044),
        (113, 215, 0.010, 0.075, 0.158),
        (123, 217, 0.010, 0.074, 0.155),
        (325, 121, 0.012, 0.097, 0.203),
        (318, 223, 0.013, 0.104, 0.218),
        (323, 325, 0.0, 0.009, 0.0),
    ]
    return {
        "baseMVA": area["baseMVA"],
        "bus": np.vstack([*buses, [325, PQ, 0, 0, 0, 0, 3, 1, 0, 230, 1, 1.05, 0.95]]),
        "gen": np.vstack(gens),
        "branch": np.vstack([*branches, unrated_branches(ties)]),
        "gencost": np.vstack([area["gencost"]] * 3),
    }


KHORASAN_LOADS = {
    "Shiravan": (280, -6),
    "Esfarayen": (125 + 224.5, 101 - 45),  # with the export to Aliabad
    "Sarbedaran": (140 + 183.8, 90 - 40),  # with the export to Shahvar
    "Ferdowsi": (0, 0),
    "Neyshabur": (85, -31),
    "Torbate-jam": (144, 59),
    "Shadmehr": (224, 40),
    "Toos": (31, 69),
    "Ghaenat": (200, 40),
    "Kaveh": (0, 0),
}


def khorasan() -> Mpc:
    number = {name: row for row, name in enumerate(KHORASAN_LOADS, start=1)}
    plants = [("Shiravan", 700, 1.04), ("Ferdowsi", 55, 1.03), ("Neyshabur", 810, 1.02), ("Kaveh", 260, 1.01)]
    lines = [
        ("Shiravan", "Esfarayen", 0.00141, 0.01498, 0.198),
        ("Shiravan", "Esfarayen", 0.00143, 0.01523, 0.2012),
        ("Shiravan", "Ferdowsi", 0.00318, 0.0337, 0.4455),
        ("Esfarayen", "Sarbedaran", 0.0032, 0.0327, 0.44),
        ("Sarbedaran", "Neyshabur", 0.00235, 0.02496, 0.33),
        ("Ferdowsi", "Toos", 0.001, 0.01, 0.1275),
        ("Ferdowsi", "Neyshabur", 0.00148, 0.01511, 0.2035),
        ("Ferdowsi", "Torbate-jam", 0.0041, 0.042, 0.565115),
        ("Neyshabur", "Shadmehr", 0.00278, 0.0284, 0.38225),
        ("Torbate-jam", "Ghaenat", 0.00478, 0.04885, 0.65725),
        ("Shadmehr", "Kaveh", 0.00362, 0.037, 0.49775),
        ("Ghaenat", "Kaveh", 0.0002, 0.0017, 0.022),
    ]
    mpc = small_case(
        400,
        list(KHORASAN_LOADS.values()),
        [(number[name], mw, pu, 0, np.inf) for name, mw, pu in plants],
        [(number[start], number[end], r, x, b) for start, end, r, x, b in lines],
        slack=number["Neyshabur"],
    )
    return mpc | {"bus_name": list(KHORASAN_LOADS)}


def five_bus() -> Mpc:
    mpc = small_case(
        230,
        [(211, 0), (300, 0), (191, 0), (175, 0), (277, 0)],
        [(1, 384, 1, 0, 500), (2, 0, 1, 0, 0), (3, 249, 1, 0, 500), (4, 521, 1, 0, 600), (5, 0, 1, 0, 0)],
        [
            (1, 2, 0.042, 0.168, 0),
            (1, 4, 0.031, 0.126, 0),
            (2, 3, 0.053, 0.210, 0),
            (3, 4, 0.084, 0.336, 0),
            (3, 5, 0.063, 0.252, 0),
            (4, 5, 0.031, 0.126, 0),
        ],
        slack=1,
    )
    costs = [(928, 21.8, 0.04), (0, 0, 0), (553, 18.1, 0.03), (664, 21.8, 0.03), (0, 0, 0)]
    mpc["gencost"] = np.array([[2, 0, 0, 3, b / 2, a, c0] for c0, a, b in costs])  # c0 + a P + b P² / 2
    return mpc | {"gen_name": ["G1", "C2", "G3", "G4", "C5"]}


def six_bus() -> Mpc:
    kv = 138
    base_ohm = kv**2 / BASE_MVA
    ohms = [
        (1, 2, 2, 10),
        (1, 6, 3, 11),
        (2, 3, 0.5, 4),
        (2, 5, 2, 8),
        (3, 4, 0.5, 3),
        (4, 5, 2, 8),
        (5, 6, 1.5, 6),
    ]
    return small_case(
        kv,
        [(0, 0), (110, 70), (0, 0), (0, 0), (120, 60), (0, 0)],
        [(1, 70, 1.02, 0, np.inf), (3, 80, 1.01, 0, np.inf), (4, 80, 1.01, 0, np.inf)],
        [(start, end, r / base_ohm, x / base_ohm, 0) for start, end, r, x in ohms],
        slack=3,
    )


def bialek() -> Mpc:
    """Each line is the one that carries Bialek's flow between buses held at 1 pu and at these angles."""
    angles = {1: 0.0, 2: -0.06, 3: -0.2, 4: -0.14}
    flows = [(1, 2, 60, 59), (1, 3, 225, 218), (1, 4, 115, 112), (2, 4, 173, 171), (4, 3, 83, 82)]
    lines = []
    for start, end, sent, received in flows:
        # sent - received = 2 g (1 - cos d), and sent + received = -2 b sin d
        difference = angles[start] - angles[end]
        admittance = complex(
            (sent - received) / (1 - np.cos(difference)), -(sent + received) / np.sin(difference)
        )
        impedance = 2 * BASE_MVA / admittance
        lines.append((start, end, round(impedance.real, 10), round(impedance.imag, 10), 0.0))
    mpc = small_case(
        230,
        [(0, 0), (0, 0), (300, 0), (200, 0)],
        [(1, 400, 1, 0, np.inf), (2, 114, 1, 0, np.inf), (3, 0, 1, 0, 0), (4, 0, 1, 0, 0)],
        lines,
        slack=1,
    )
    return mpc | {"gen_name": ["G1", "G2", "C3", "C4"]}


CASES: dict[str, tuple[str, Callable[[], Mpc]]] = {
    "ieee14": ("IEEE 14", ieee14),
    "ieee118": ("IEEE 118", pypower.case118),
    "ieee300": ("IEEE 300", pypower.case300),
    "rts24": ("IEEE RTS-24", rts24),
    "rts96": ("IEEE RTS-96 (reconstructed)", rts96),
    "ieee14-ebrahimi": ("IEEE 14 of Ebrahimi and Ehsan (reconstructed)", ieee14_ebrahimi),
    "khorasan": ("Khorasan 400 kV (reconstructed)", khorasan),
    "five-bus": ("Five buses of Cuervo Franco and Galiana (reconstructed)", five_bus),
    "six-bus": ("Six buses of Disfani et al. (reconstructed)", six_bus),
    "bialek": ("Four buses of Bialek (fitted)", bialek),
}


def element_names(prefix: str, buses: Sequence[object]) -> list[str]:
    """G10 at bus 10; G1a, G1b where a bus has several; G Toos where buses have words for names."""
    total, seen, names = Counter(buses), Counter[object](), []
    for bus in buses:
        letter = chr(ord("a") + seen[bus]) if total[bus] > 1 else ""
        names.append(f"{prefix}{' ' if isinstance(bus, str) else ''}{bus}{letter}")
        seen[bus] += 1
    return names


def build(stem: str) -> pp.pandapowerNet:
    title, make = CASES[stem]
    mpc = make()
    numbers = mpc["bus"][:, BUS_I].astype(int).tolist()
    bus_names = dict(zip(numbers, mpc.pop("bus_name", numbers), strict=True))
    mpc.setdefault("gen_name", element_names("G", [bus_names[int(bus)] for bus in mpc["gen"][:, GEN_BUS]]))
    net = as_pandapower(mpc, stem)
    net.name = title
    net.bus["name"] = pd.Series(list(bus_names.values()), dtype=object)
    net.load["name"] = element_names("L", net.bus["name"][net.load["bus"]].tolist())
    return net


def compact_json(net: pp.pandapowerNet) -> str:
    """One line for each table that has rows; pandapower restores the empty ones."""
    document = json.loads(pp.to_json(net))
    entries = [
        f"{json.dumps(key)}:{json.dumps(value, separators=(',', ':'))}"
        for key, value in document["_object"].items()
        if not (isinstance(net[key], pd.DataFrame) and net[key].empty)
    ]
    body = ",\n".join(entries)
    return f'{{"_module":"pandapower.auxiliary","_class":"pandapowerNet","_object":{{\n{body}\n}}}}\n'


if __name__ == "__main__":
    with quiet_pandapower():
        for stem in CASES:
            Path(__file__).with_name(f"{stem}.json").write_bytes(compact_json(build(stem)).encode())
