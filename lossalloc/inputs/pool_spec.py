"""The text of a spec whose transactions are a case's pool, by EBE or PSP."""

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Sparse, ratio
from lossalloc.errors import InputError
from lossalloc.inputs.setup import Setup
from lossalloc.inputs.spec.quoting import quoted
from lossalloc.inputs.spec.rules import contract_id
from lossalloc.market.pool import pool_of
from lossalloc.market.study import Study

MOST_TRANSACTIONS = 500_000  # a spec that can still be read back

_MEANING = {
    "ebe": "equivalent bilateral exchanges: every generator serves every load of its island, by their MW",
    "psp": "proportional sharing: each load is served by the generators to which its supply is traced",
}
_TEMPLATE = """\
# The pool of {case} as {count:,} transactions, by
# {meaning}.
# Amounts are MW delivered. The generation that covers the loss stays with the party `pool`.

method: dsi           # or any other method for transactions; see `lossalloc list`
options:
  dispatch: case      # for `incremental`: the pool is dispatched already
schedule: included
buses: {numbering}

transactions:
"""


def pool_spec(setup: Setup, study: Study, rule: str) -> str:
    case = setup.case.name
    pairs = _between_buses(study, rule, case)
    labels = study.network.buses.label
    ids = [contract_id(*ends) for ends in zip(labels[pairs.row], labels[pairs.col], strict=True)]
    if len({name.casefold() for name in ids}) < len(ids):
        ids = [f"T{number + 1}" for number in range(len(ids))]
    bus = [quoted(label) for label in labels]
    entries = (
        f"  - {{id: {quoted(name)}, mw: {mw!r}, sellers: {bus[seller]}, buyers: {bus[buyer]}}}\n"
        for name, mw, seller, buyer in zip(ids, pairs.data.tolist(), pairs.row, pairs.col, strict=True)
    )
    head = _TEMPLATE.format(
        case=quoted(case), count=len(ids), meaning=_MEANING[rule], numbering=setup.numbering
    )
    return head + "".join(entries)


def _between_buses(study: Study, rule: str, case: str) -> Sparse:
    """(buses, buses) in COO form, sorted by seller and buyer."""
    pool = pool_of(study, rule, netting=False)
    _check_count(pool.exchanges.count, rule, case)
    supply = pool.exchanges.matrix
    # Downstream of a negative resistance, more can arrive than the generator has to sell.
    supply = sp.diags_array(np.minimum(ratio(pool.node_mw[0], supply.sum(axis=1)), 1)) @ supply
    pairs = (pool.to_buses(0) @ supply @ pool.to_buses(1).T).tocsr().maximum(0)
    pairs.sort_indices()
    _check_count(pairs.nnz, rule, case)
    return pairs.tocoo()


def _check_count(count: int, rule: str, case: str) -> None:
    if not count:
        raise InputError(f"{case}: no generator serves any load, so its pool has no transactions.")
    if count > MOST_TRANSACTIONS:
        fewer = ", or try psp, which makes far fewer" if rule == "ebe" else ""
        raise InputError(
            f"{case}: {rule} makes {count:,} transactions, and a spec is written for {MOST_TRANSACTIONS:,} "
            f"at most. Run the method dsi with the option transactions={rule}, which needs no spec{fewer}."
        )
