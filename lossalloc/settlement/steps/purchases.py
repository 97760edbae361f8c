"""What the IGO buys in each interval, and who pays for it."""

from lossalloc.common.arrays import Floats, texts
from lossalloc.common.options import Options
from lossalloc.compensation.procedure import buy_back
from lossalloc.compensation.remarks import notes_on
from lossalloc.market.study import Study
from lossalloc.settlement.steps.figures import Figures, Grouping, Table

TRADED_COLUMNS = ("igo_mw", "self_mw", "slack_mw", "igo_cost", "self_cost")


def purchases(options: Options, study: Study, loss_mw: Floats) -> Figures:
    """`loss_mw` is (..., transactions)."""
    outcome = buy_back(study, loss_mw, options)
    bills, bids = outcome.bills, texts(map(str, range(len(study.market.bids.bus))))
    series = {
        "igo_price": bills.price,
        "payment": bills.payment.sum(axis=1),
        "charges": bills.igo_cost.sum(axis=1),
    }
    tables = [
        Table(
            {name: getattr(bills, name) for name in TRADED_COLUMNS},
            {"transactions": Grouping(study.transactions.id)},
        ),
        Table({"accepted_mw": bills.accepted_mw, "payment": bills.payment}, {"bids": Grouping(bids)}),
    ]
    return Figures(series, tables, notes_on(outcome, options), outcome.failures)
