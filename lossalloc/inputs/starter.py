"""The text of a starter spec: a few made-up transactions between a case's largest plants and loads."""

import math
from collections.abc import Iterator

import numpy as np

from lossalloc.common.arrays import Floats, Ints
from lossalloc.inputs.setup import Setup
from lossalloc.inputs.spec.quoting import quoted
from lossalloc.market.study import Study

TRANSACTIONS = 3
OFFERS = 4

_TEMPLATE = """\
# A starter spec for {case}. The transactions and the bids are made up: put yours in their place.
# Every key is optional. `lossalloc list` shows the methods, and `lossalloc list METHOD` their options.

method: {method}
options:
  reconcile: scale    # scale the shares to the AC loss; `none` shows the gap
  # refine: true      # correct the purchase until it holds in the AC power flow

schedule: included    # the case's dispatch carries the transactions; `added` puts them on top of it
buses: {numbering:<15}# buses go by their `name` or by their `index`
# price: 50           # per MWh of loss: adds a cost to each share

# Sellers and buyers are one bus, or shares that add up to 1. What they leave is the party `pool`.
# `compensation` says who covers the loss: igo, slack, a bus, or shares of these.
transactions:
{transactions}

# Offers to the IGO, per MWh. Several at one bus make a stepped bid.
bids:
{bids}

# A limit replaces the case's rating of its branch: max_mw for both directions, or headroom_mw for one.
# limits:
#   - {{from: {near}, to: {far}, headroom_mw: 10}}

# power_flow: {{reactive_limits: true}}
"""


def drafts(setup: Setup, study: Study) -> Iterator[str]:
    """Specs from the most instructive, which a grid's limits may rule out, to the plainest."""
    network, state = study.network, study.state
    generation, load = state.generation_and_load_mw(netting=True)
    island = np.argmax(np.bincount(network.nodes.island, load))
    sellers = _largest(generation * (network.nodes.island == island), OFFERS)
    load, marginal = load * (network.nodes.island == island), study.marginals.loss
    # Sales from where injection adds the most loss to where it adds the least get positive shares.
    downhill = load * (marginal < marginal[sellers].max(initial=-np.inf))
    buyers = _largest(downhill if downhill.max() > 1e-9 else load, OFFERS)
    case = quoted(setup.case.name)
    if not len(sellers) or not len(buyers) or not network.branch_count:
        yield f"# {case} carries no power between buses, so there is nothing to trade.\nmethod: pro-rata\n"
        return

    def name(node: int) -> str:
        return quoted(network.nodes.label[node])

    sellers, buyers = sellers[np.argsort(-marginal[sellers])], buyers[np.argsort(marginal[buyers])]
    deals = [(sellers[n % len(sellers)], buyer) for n, buyer in enumerate(buyers[:TRANSACTIONS])]
    deals = [(seller, buyer) for seller, buyer in deals if marginal[seller] > marginal[buyer]] or deals
    deals.sort(key=lambda deal: marginal[deal[1]] - marginal[deal[0]])
    shared = math.ceil(len(deals) / len(sellers))
    amounts = [_round_down(0.9 * min(generation[seller] / shared, load[buyer])) for seller, buyer in deals]
    losses = [abs(mw * (marginal[s] - marginal[b])) / 2 for mw, (s, b) in zip(amounts, deals, strict=True)]
    need = sum(losses)
    slack = network.slack.node[network.nodes.island[network.slack.node] == island][0]
    # No line stands between the slack and itself, so its bid can always close the gap.
    offers = [(node, _round_down(need / 3)) for node in (*sellers, buyers[0]) if node != slack][:OFFERS]
    if offers and len(deals) > 1:  # T2 self-acquires at the last of them, within what is offered there
        offers[-1] = (offers[-1][0], _round_down(max(need / 3, 2 * losses[1])))
    offers.append((slack, _round_down(4 * max(need, abs(state.loss_mw)))))
    bids = [
        f"  - {{bus: {name(node)}, price: {20 + 4 * n}, max_mw: {mw:g}}}"
        for n, (node, mw) in enumerate(offers)
    ]

    for method, self_acquires in [("physical-flow", True), ("physical-flow", False), ("pro-rata", False)]:
        choices = ["igo"] * len(deals)
        if self_acquires and len(deals) > 1:
            choices[1] = name(offers[max(len(offers) - 2, 0)][0])
        entries = [
            f"  - {{id: T{n + 1}, mw: {mw:g}, sellers: {name(s)}, buyers: {name(b)}, compensation: {choice}}}"
            for n, ((s, b), mw, choice) in enumerate(zip(deals, amounts, choices, strict=True))
        ]
        yield _TEMPLATE.format(
            case=case,
            method=method,
            numbering=setup.numbering,
            transactions="\n".join(entries),
            bids="\n".join(bids),
            near=quoted(network.buses.label[network.branches.from_bus[0]]),
            far=quoted(network.buses.label[network.branches.to_bus[0]]),
        )


def _largest(power: Floats, most: int) -> Ints:
    nodes = np.argsort(-power, kind="stable")[:most]
    return nodes[power[nodes] > 1e-9]


def _round_down(value: float) -> float:
    """To two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1) if value > 0 else 1.0
    return math.floor(value / unit) * unit
