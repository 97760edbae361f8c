"""What the IGO buys in an interval, and who pays for it."""

import numpy as np

from lossalloc.arrays import Floats, texts
from lossalloc.compensation.procedure import compensate, warnings
from lossalloc.market.study import Study
from lossalloc.options import Options
from lossalloc.settlement.figures import Figures, Grouping, Table

TAKES_BLOCKS = False
TRADED_COLUMNS = ("igo_mw", "self_mw", "slack_mw", "igo_cost", "self_cost")


def purchases(options: Options, study: Study, loss_mw: Floats) -> Figures:
    """`loss_mw` is (..., transactions)."""
    bought = compensate(study, loss_mw, options, alternatives=False)
    transactions, bids = bought.transactions, bought.bids
    series = {"igo_price": bought.price, "payment": bought.payment, "charges": bought.charges}
    tables = [
        Table(
            {name: transactions[name].to_numpy() for name in TRADED_COLUMNS},
            {"transactions": Grouping(study.transactions.id)},
        ),
        Table(
            {name: bids[name].to_numpy() for name in ("accepted_mw", "payment")},
            {"bids": Grouping(texts(map(str, bids.index)))},
        ),
    ]
    notes = tuple(warnings(bought, study, options))
    return Figures({name: np.array(value) for name, value in series.items()}, tables, notes)
