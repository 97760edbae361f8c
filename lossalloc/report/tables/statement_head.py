"""The head of a statement: the answer, and then what was settled."""

from collections.abc import Iterator

from lossalloc.report.tables.header import as_bus, bearers, header, method_facts, part_of, purchase_fact
from lossalloc.report.units import Units
from lossalloc.settlement.statement import Statement


def answer(statement: Statement, units: Units) -> Iterator[tuple[str, str]]:
    loss, fed_in, due = statement.total_loss_mwh, statement.fed_in_mwh, statement.due
    if failed := len(statement.failed_intervals):
        yield "Incomplete", f"These figures lack {failed:,} of the {statement.intervals:,} intervals"
    yield "Loss", f"{units.energy(loss)}{part_of(loss, fed_in, 'MWh', units)}"
    if statement.model_loss_mwh is not None:
        model = statement.model_loss_mwh
        gap = (
            f"; the meters show {abs(loss / model - 1):,.1%} {'more' if loss >= model else 'less'}"
            if model
            else ""
        )
        yield "Model", f"That loss is metered. The power flows give {units.energy(model)}{gap}"
    if statement.unsupplied_mwh:
        yield "Unsupplied", f"{units.energy(statement.unsupplied_mwh)} of load was cut off, and bears no loss"
    if statement.total_cost is None:
        yield "Cost", "There is no price, so no loss is billed at one"
    else:
        price = "each interval's price" if statement.price is None else units.price(statement.price)
        yield "Cost", f"{units.money(statement.total_cost)} at {price}"
    names = [party_name(name, kind) for name, kind in due["kind"].items()]
    yield from bearers(due["loss_mwh"].set_axis(names), loss)
    if (bought := statement.compensation) and len(bought.bids):
        energy = units.energy(bought.transactions["igo_mwh"].sum())
        yield purchase_fact(energy, bought.charges, bought.payment, units)
    if (amounts := due["amount"]).any():
        owed, credited = amounts[amounts > 0], amounts[amounts < 0]
        text = f"{units.money(owed.sum())} from {_parties(len(owed))}"
        yield (
            "Due",
            text + f", and {units.money(-credited.sum())} to {_parties(len(credited))}" * bool(len(credited)),
        )
    yield from _basis(statement, units)


def _basis(statement: Statement, units: Units) -> Iterator[tuple[str, str]]:
    """How far the figures rest on readings. The notes that follow say what each failed check found."""
    if (coverage := statement.coverage) is not None and (energy := coverage["energy_mwh"].sum()):
        read, total = coverage["from_profiles_mwh"].sum(), coverage["elements"].sum()
        text = (
            f"The profiles give {read / energy:.1%} of the scheduled energy, "
            f"for {coverage['from_profiles'].sum():,} of {total:,} units"
        )
        estimated = statement.estimated_mwh
        yield "Readings", text + (f"; {units.energy(estimated)} of it is estimated" if estimated else "")
    if statement.checks is not None:
        failed = ", ".join(dict.fromkeys(check.name for check in statement.checks))
        yield "Checks", f"FAILED before billing: {failed}" if failed else "All checks before billing passed"


def facts(statement: Statement) -> list[tuple[str, str]]:
    origin = statement.provenance
    return header(
        origin,
        ("Profiles", origin.profiles),
        *period_facts(
            statement.start,
            statement.end,
            origin.timezone,
            statement.intervals,
            len(statement.failed_intervals),
        ),
        *method_facts(statement.method, statement.options),
    )


def period_facts(
    start: str, end: str, timezone: str | None, intervals: int, failed: int
) -> list[tuple[str, str]]:
    zone = f" ({timezone})" if timezone else ""
    state = f"; INCOMPLETE: {failed:,} failed" if failed else ""
    return [
        ("Period", f"{_time_text(start)} to {_time_text(end)}{zone}"),
        ("Intervals", f"{intervals:,}{state}"),
    ]


def party_name(name: str, kind: str) -> str:
    """In a sentence, a bus's name alone may be a bare number."""
    return as_bus(name) if kind == "bus" else name


def _parties(count: int) -> str:
    return f"{count:,} {'party' if count == 1 else 'parties'}"


def _time_text(time: str) -> str:
    return time[:19].replace("T", " ").removesuffix(":00")
