"""Random contracts, as a spec for lossalloc and as loads for its peers."""

import copy
from typing import Any

import numpy as np


def random_contracts(net: Any, count: int, mw: float, seed: int = 0) -> dict[str, Any]:
    """Each runs from a generator's bus to one of the larger half of the loads, on top of the case."""
    random = np.random.default_rng(seed)
    large = net.load.bus[net.load.p_mw >= net.load.p_mw.median()]
    ends = zip(random.choice(net.gen.bus, count), random.choice(large, count), strict=True)
    transactions = [
        {"id": f"T{number:03}", "mw": mw, "mvar": mw / 5, "sellers": int(seller), "buyers": int(buyer)}
        for number, (seller, buyer) in enumerate(ends)
    ]
    return {"schedule": "added", "buses": "index", "transactions": transactions}


def with_contract_loads(net: Any, spec: dict[str, Any]) -> Any:
    """A copy whose last loads are each contract's seller and buyer, at zero."""
    import pandapower

    net = copy.deepcopy(net)
    buses = [entry[side] for entry in spec["transactions"] for side in ("sellers", "buyers")]
    pandapower.create_loads(net, buses, 0.0, 0.0)
    return net


def load_mva(net: Any, spec: dict[str, Any], members: np.ndarray) -> np.ndarray:
    """(coalitions, loads) for a net from `with_contract_loads`."""
    legs = [leg for entry in spec["transactions"] for leg in (-entry["mw"], entry["mw"] + 1j * entry["mvar"])]
    power = np.tile(net.load.p_mw + 1j * net.load.q_mvar, (len(members), 1))
    power[:, -len(legs) :] = members.repeat(2, axis=1) * legs
    return power
