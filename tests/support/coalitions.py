"""Contracts on top of a net, and their loss by pandapower."""

import copy
from functools import cache

import numpy as np
import pandapower as pp

from tests.support.nets import solved_by_pandapower


def contract(name, seller, buyer, mw, mvar=0, **more):
    return {"id": name, "mw": mw, "mvar": mvar, "sellers": seller, "buyers": buyer, **more}


def added(contracts, **more):
    return {"schedule": "added", "transactions": list(contracts), **more}


def random_contracts(count, mw, buses, seed=0):
    """Between buses that are named 1 to `buses`."""
    random = np.random.default_rng(seed)
    ends = (1 + random.choice(buses, 2, replace=False) for _ in range(count))
    return [
        contract(f"T{n:02}", int(seller), int(buyer), mw, mw / 5) for n, (seller, buyer) in enumerate(ends)
    ]


def pandapower_game(net, contracts, **settings):
    """A function from a tuple with each contract's fraction to the loss, MW + j Mvar."""
    index = dict(zip(net.bus.name.astype(str), net.bus.index, strict=True))

    @cache
    def loss(fractions):
        loaded = copy.deepcopy(net)
        for part, entry in zip(fractions, contracts, strict=True):
            pp.create_sgen(loaded, index[str(entry["sellers"])], part * entry["mw"])
            pp.create_sgen(loaded, index[str(entry["buyers"])], -part * entry["mw"], -part * entry["mvar"])
        solved = solved_by_pandapower(loaded, **settings)
        tables = [solved[f"res_{kind}"] for kind in ("line", "trafo", "impedance")]
        return sum(table.pl_mw.sum() + 1j * table.ql_mvar.sum() for table in tables)

    return loss


def shares_mva(result):
    return (result.allocation.loss_mw + 1j * result.allocation.loss_mvar).to_numpy()
