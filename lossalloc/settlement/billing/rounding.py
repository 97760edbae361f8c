"""Whole cents in every grouping of a statement, so that the same sum is never rounded in two ways.

The parties are rounded first, as they get the bills: each is within a cent of its exact amount in each month.
The other tables then share out those cents. Arrays are (months, rows), and are keyed by their table.
"""

from collections.abc import Mapping

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from lossalloc.common.arrays import Floats, Ints, sum_by
from lossalloc.methods.parties import element_groups, groups
from lossalloc.settlement.billing.cents import apportion
from lossalloc.settlement.billing.parties import BilledParties
from lossalloc.settlement.job import Job


def by_party_first(amounts: Floats, party: Ints, total_cents: Floats | None = None) -> Floats:
    """For rows that each belong to one `party`."""
    return apportion(amounts, apportion(_summed(np.nan_to_num(amounts), party), total_cents), party)


def round_trades(
    job: Job, billed: BilledParties, exact: Mapping[str, Floats], total_cents: Floats | None
) -> dict[str, Floats]:
    owner = groups(job.market.transactions.owner, "owner")[1]
    rows, zones = exact["allocation"].shape[1], exact["zones"].shape[1]
    pools = rows - len(owner)  # the last row of every grouping, if there is one
    cents = by_party_first(exact["allocation"], billed.of_transaction, total_cents)
    is_pool, is_pool_zone = ((np.arange(count) >= count - pools).astype(np.int64) for count in (rows, zones))
    return {
        "allocation": cents,
        "owners": _summed(cents, np.append(owner, [owner.max() + 1] * pools).astype(np.int64)),
        "zones": apportion(exact["zones"], _summed(cents, is_pool), is_pool_zone),
    }


def round_buses(
    job: Job, billed: BilledParties, exact: Mapping[str, Floats], total_cents: Floats | None
) -> dict[str, Floats]:
    """An owner may have many buses, and a bus many owners. Those that are so linked share their cents."""
    party, parties = billed.of_element, apportion(exact["parties"], total_cents)
    row, count, rows = element_groups(job.listed, job.by)[1], parties.shape[1], exact["allocation"].shape[1]
    links = sp.coo_array((np.ones(len(party)), (party, count + row)), shape=(count + rows, count + rows))
    blocks, block = connected_components(links, directed=False)
    cents = apportion(exact["allocation"], sum_by(block[:count], parties, blocks), block[count:])

    def regrouped(cents: Floats, of_element: Ints, table: str, by: str) -> Floats:
        group = np.zeros(cents.shape[1], np.int64)  # a bus without elements has no money
        group[of_element] = element_groups(job.listed, by)[1]
        return sum_by(group, cents, exact[table].shape[1]) + 0 * exact[table]  # NaN where there is no price

    return {
        "parties": parties,
        "allocation": cents,
        "owners": regrouped(parties, party, "owners", "owner"),
        "zones": regrouped(cents, row, "zones", "zone"),
        "voltages": regrouped(cents, row, "voltages", "voltage"),
    }


def _summed(values: Floats, group: Ints) -> Floats:
    return sum_by(group, values, int(group.max(initial=-1)) + 1)
