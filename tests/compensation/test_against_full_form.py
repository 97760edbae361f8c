"""The purchase against eqs. 18-23 of Tao and Gross as printed, solved by HiGHS on PYPOWER's flows."""

import numpy as np
import pytest
from pypower.api import case118, ext2int, makePTDF, ppoption, runpf
from scipy.optimize import linprog

import lossalloc
from lossalloc.errors import NoSolutionError
from tests.support.nets import shipped

CASE = ext2int(case118())
SHIFT = makePTDF(CASE["baseMVA"], CASE["bus"], CASE["branch"])
FLOWS = runpf(case118(), ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))[0]["branch"]
ENDS = [(int(row[0]), int(row[1])) for row in FLOWS]
SINGLE = [branch for branch, ends in enumerate(ENDS) if ENDS.count(ends) == 1]


def random_market(seed):
    """A spec, and the same market as arrays."""
    rng = np.random.default_rng(seed)
    loss, bus = rng.uniform(2, 25, 4), rng.integers(0, 118, 14)
    price, size, zeta = rng.uniform(10, 40, 14), rng.uniform(3, 30, 14), rng.uniform(0.85, 1.15, 14)
    if seed % 2:  # round figures make ties and degenerate corners
        loss, price, size, zeta = loss.round(-1) + 10, price.round(-1), size.round(-1) + 10, np.ones(14)
    own_bus, own_loss = int(bus[0]), rng.uniform(0, 3)
    own_mw = own_loss * zeta[min(np.flatnonzero(bus == own_bus), key=lambda bid: price[bid])]
    exposure = np.abs(SHIFT[SINGLE][:, bus[np.argsort(price)[:5]]]).sum(axis=1)
    limits, rows, room = [], [], []
    for branch in np.array(SINGLE)[np.argsort(-exposure)[rng.choice(40, 8, replace=False)]]:
        start, end = ENDS[branch]
        if rng.random() < 0.5:
            sign, headroom = rng.choice([1, -1]), rng.uniform(0, 12)
            limits.append(
                {"from": (start, end)[::sign][0], "to": (start, end)[::sign][1], "headroom_mw": headroom}
            )
            rows, room = [*rows, sign * SHIFT[branch]], [*room, headroom]
        else:
            rating = max(abs(FLOWS[branch, 13]) + rng.uniform(-2, 12), 1)
            limits.append({"from": start, "to": end, "max_mw": rating})
            rows += [SHIFT[branch], -SHIFT[branch]]
            room += [max(rating - FLOWS[branch, column], 0) for column in (13, 15)]
    spec = {
        "method": "given",
        "transactions": [
            *({"loss_mw": mw} for mw in loss),
            {"loss_mw": own_loss, "compensation": own_bus + 1},
        ],
        "bids": [
            {"bus": b + 1, "price": c, "max_mw": mw, "zeta": z}
            for b, c, mw, z in zip(bus, price, size, zeta, strict=True)
        ],
        "limits": limits,
    }
    rows = np.array(rows)
    return spec, (loss, price, size, zeta, rows[:, bus], np.array(room) - rows[:, own_bus] * own_mw)


def full_form(loss, price, size, zeta, shift, room):
    """One variable for each transaction and bid."""
    count = len(loss)
    return linprog(
        np.tile(price, count),
        A_ub=np.tile(np.vstack([np.eye(len(price)), shift]), count),
        b_ub=np.concatenate([size, room]),
        A_eq=np.kron(np.eye(count), 1 / zeta),
        b_eq=loss,
    )


@pytest.mark.parametrize("seed", range(40))
def test_random_bids_and_limits(seed):
    spec, (loss, price, size, zeta, shift, room) = random_market(seed)
    expected = full_form(loss, price, size, zeta, shift, room)
    if not expected.success:
        with pytest.raises(NoSolutionError, match="limit"):
            lossalloc.run(shipped("ieee118"), spec)
        return
    ours = lossalloc.run(shipped("ieee118"), spec).compensation
    accepted = ours.bids.accepted_mw.to_numpy()
    assert ours.payment == pytest.approx(expected.fun, abs=1e-5)
    assert (shift @ accepted <= room + 1e-5).all()
    np.testing.assert_allclose(ours.bid_injections_mw.to_numpy()[:4] @ (1 / zeta), loss, atol=1e-8)

    # ρ is the cost of the last MW, which is defined even where the duals are not unique.
    less = full_form(loss - [1e-3, 0, 0, 0], price, size, zeta, shift, room)
    assert ours.price == pytest.approx((expected.fun - less.fun) / 1e-3, abs=1e-3)
    if seed % 2 == 0:
        np.testing.assert_allclose(accepted, expected.x.reshape(4, -1).sum(axis=0), atol=1e-5)
        np.testing.assert_allclose(ours.bids.tau, -expected.ineqlin.marginals[:14], atol=1e-5)
        assert ours.limits.eta.sum() == pytest.approx(-expected.ineqlin.marginals[14:].sum(), abs=1e-5)

    spec["bids"], spec["limits"] = spec["bids"][::-1], spec["limits"][::-1]
    if len({(bid["bus"], bid["price"]) for bid in spec["bids"]}) == 14:
        reordered = lossalloc.run(shipped("ieee118"), spec).compensation
        np.testing.assert_allclose(reordered.bids.accepted_mw[::-1], accepted, atol=1e-5)


def test_the_random_markets_include_binding_limits_and_infeasible_ones():
    outcomes = [full_form(*random_market(seed)[1]) for seed in range(40)]
    assert sum(not outcome.success for outcome in outcomes) >= 2
    assert sum(o.success and o.ineqlin.marginals[14:].any() for o in outcomes) >= 15
