"""A compensation's tables: the tableau, the IGO's account, Table II of Tao and Gross, bids and limits."""

from dataclasses import replace

from lossalloc.report.cells import digits_for
from lossalloc.report.document import Cell, Column, Figure, Table, sum_row
from lossalloc.report.tables.frames import frame_table
from lossalloc.report.tables.tableau import MOST_BUS_COLUMNS, tableau
from lossalloc.report.units import Units
from lossalloc.results import Compensation, Result


def compensation_tables(result: Result, bought: Compensation, units: Units) -> list[Table]:
    tables = [tableau(result, bought, units), _account(bought, units)]
    if len(bought.islands) > 1:
        tables.append(
            frame_table("islands", "The IGO's price by island", bought.islands, headings={"price": "ρ"})
        )
    if len(bought.self_acquired) and len(bought.bids):
        tables.append(_self_or_igo(bought))
    if len(bought.bids):
        tables.append(_bids(bought))
    if len(bought.limits):
        tables.append(_limits(bought))
    return tables


def _account(bought: Compensation, units: Units) -> Table:
    purchases = {"value": bought} | (
        {"without_limits": bought.without_limits} if bought.without_limits else {}
    )
    headings = {"value": "With the limits" if len(purchases) > 1 else "Value", "without_limits": "Without"}
    keys = sorted(purchases, reverse=True)
    power, money = digits_for([bought.need_mw * units.factor], 2), digits_for([bought.charges], 2)
    rows: list[list[Cell]] = [
        [
            label,
            *(
                Figure(getattr(purchases[key], name) * (units.factor if name.endswith("_mw") else 1), digits)
                for key in keys
            ),
        ]
        for label, name, digits in [
            (f"Loss to cover, {units.name('MW')}", "need_mw", power),
            ("Price ρ, per MWh of loss", "price", 3),
            ("Charges to transactions", "charges", money),
            ("Payment to bidders", "payment", money),
            ("Surplus", "surplus", money),
            (f"Slack residual in the AC check, {units.name('MW')}", "slack_residual_mw", power + 2),
        ]
    ]
    columns = [Column("item", "Item"), *(Column(key, headings[key], 2) for key in keys)]
    return Table("account", f"The IGO's account, {units.of_money('per hour')}", columns, rows)


def _self_or_igo(bought: Compensation) -> Table:
    own = bought.transactions.loc[bought.transactions["self_share"] > 0]
    frame = own[["self_mw", "self_cost"]].assign(igo_cost=own["self_cost_at_igo"])
    frame["above_igo_percent"] = 100 * (
        frame["self_cost"] / frame["igo_cost"].where(lambda cost: cost > 0) - 1
    )
    unknown = " A blank means that the bids could not cover that." if frame["igo_cost"].isna().any() else ""
    return frame_table(
        "self_or_igo",
        "Self-acquisition beside the IGO's charge",
        frame,
        headings={
            "id": "Transaction",
            "self_mw": "Loss\nMW",
            "self_cost": "Self-\nacquisition",
            "igo_cost": "IGO-\nacquisition",
            "above_igo_percent": "% above\nIGO",
        },
        caption=f"The IGO's charge if all who self-acquire bought from it instead.{unknown}",
        rank_by="self_mw",
    )


def _bids(bought: Compensation) -> Table:
    frame = bought.bids.set_index("bus").drop(columns="island")
    frame = frame if frame["id"].notna().any() else frame.drop(columns="id")
    table = frame_table("bids", "Bids", frame, rank_by="accepted_mw")
    footer = [sum_row("Total", table.columns, table.rows)]
    return replace(table, footer=footer, on_request=len(frame) <= MOST_BUS_COLUMNS)  # the tableau has them


def _limits(bought: Compensation) -> Table:
    table = frame_table(
        "limits",
        "Line limits",
        bought.limits,
        headings={"ac_excess_mw": "AC excess\nMW", "self_used_mw": "By SELF\nMW"},
        caption="Used: by the compensation, in the DC model.",
        rank_by="eta",
    )
    return replace(table, columns=[replace(column, additive=False) for column in table.columns])
