"""Small markets, for the tests of compensation."""

import numpy as np
import pandapower as pp

import lossalloc
from tests.support.nets import add_line, ring


def bid(bus, price, max_mw, zeta=1.0):
    return {"bus": bus, "price": price, "max_mw": max_mw, "zeta": zeta}


def market(losses, bids, **more):
    entries = [loss if isinstance(loss, dict) else {"loss_mw": loss} for loss in losses]
    return {"method": "given", "transactions": entries, "bids": bids, **more}


def bought(losses, bids, net=None, **more):
    return lossalloc.run(net or ring(), market(losses, bids, **more)).compensation


def with_spur(rating_mw=1e5, feeding_mw=0.0):
    """Bus F hangs on D by one line."""
    net = ring()
    spur = pp.create_bus(net, 110, name="F")
    add_line(net, 40, spur, 5, c=0, name="spur", max_i_ka=rating_mw / 110 / np.sqrt(3))
    pp.create_sgen(net, spur, feeding_mw)
    return net
