"""What is booked for a solved interval, or for a stack of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossalloc.arrays import Floats, Ints, Texts, texts
from lossalloc.compensation.procedure import compensate, warnings
from lossalloc.errors import NoSolutionError
from lossalloc.grid.reference import GENERATION, LOAD, find_reference, moved
from lossalloc.grid.tracing import IDLE_MW, active_sides_mw
from lossalloc.market.study import Study
from lossalloc.methods.base import Allocation
from lossalloc.methods.parties import ROUNDING_MW, element_groups, parties_of, party_columns
from lossalloc.methods.registry import allocate
from lossalloc.results import Compensation
from lossalloc.settlement.job import Job
from lossalloc.settlement.ledger import Sheet

UNUSED_GRID = "unallocated_grid_cost"
TRADED_COLUMNS = ("igo_mw", "self_mw", "slack_mw", "igo_cost", "self_cost")


@dataclass(frozen=True, eq=False)
class Booking:
    totals: dict[str, Floats]  # by interval
    sheets: dict[str, Sheet]
    notes: tuple[str, ...]


class Bookkeeper:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._groupings = {"allocation": job.by, "owners": "owner", "zones": "zone"}

    def book(self, study: Study, copies: int = 1) -> Booking:
        """`study` is of `copies` intervals, stacked."""
        job = self._job
        allocation = allocate(job.method, study, job.options)
        sheets = (
            self._of_buses(allocation, study, copies)
            if job.by == "bus"
            else self._of_transactions(allocation, study)
        )
        loss = (allocation.state or study.state).branch_loss_mw.reshape(copies, -1).sum(axis=1)
        gap = loss - sheets["allocation"].columns["loss_mw"].sum(axis=1)
        totals = {"loss_mw": loss, "unallocated_mw": gap * (np.abs(gap) > ROUNDING_MW)}
        if UNUSED_GRID in allocation.figures:
            totals[UNUSED_GRID] = np.array([allocation.figures[UNUSED_GRID]])
        sheets |= self._factor_sheets(study, copies)
        notes = allocation.notes
        if job.compensation_options is not None and not allocation.is_supplied:
            traded = allocation.loss_mw[: len(study.transactions)]
            bought = compensate(study, traded, job.compensation_options, alternatives=False)
            figures = {"igo_price": bought.price, "payment": bought.payment, "charges": bought.charges}
            totals |= {name: np.array([value]) for name, value in figures.items()}
            sheets |= _compensation_sheets(bought)
            notes += tuple(warnings(bought, study, job.compensation_options))
        return Booking(totals, sheets, notes)

    def _of_buses(self, allocation: Allocation, study: Study, copies: int) -> dict[str, Sheet]:
        """An element's part of its node changes with the state; its bus, owner and zone do not."""
        shares = _shares(allocation, study, "element", None)[1]
        columns = {name: values.reshape(copies, -1) for name, values in shares.items()}
        return {table: Sheet(label, columns, row) for table, (label, row) in self._groups.items()}

    @cached_property
    def _groups(self) -> dict[str, tuple[Texts, Ints]]:
        return {table: element_groups(self._job.network, by) for table, by in self._groupings.items()}

    def _of_transactions(self, allocation: Allocation, study: Study) -> dict[str, Sheet]:
        sheets = {}
        for table, by in self._groupings.items():
            label, shares = _shares(allocation, study, by, self._job.generator_share)
            sheets[table] = Sheet(label, {name: values[None] for name, values in shares.items()})
        return sheets

    def _factor_sheets(self, study: Study, copies: int) -> dict[str, Sheet]:
        """Each node's marginal loss, and each bus's volumes, plain and times that marginal loss."""
        network, itl = self._job.network, self._marginal_loss(study, copies)
        power = study.state.element_mva.real.reshape(copies, -1)
        power, at_element = power * (np.abs(power) > IDLE_MW), itl[:, network.elements.node]
        generation, load = np.maximum(power, 0), np.maximum(-power, 0)
        volumes = {
            "generation_mw": generation,
            "load_mw": load,
            "generation_itl": generation * at_element,
            "load_itl": load * at_element,
        }
        return {
            "volumes": Sheet(network.buses.label, volumes, network.elements.bus),
            "marginals": Sheet(self._node_numbers, {"itl": itl}),
        }

    @cached_property
    def _node_numbers(self) -> Texts:
        return texts(map(str, range(self._job.network.node_count)))

    def _marginal_loss(self, study: Study, copies: int) -> Floats:
        stack, reference = study.network, self._job.reference
        if reference.name in (LOAD, GENERATION):
            sides = active_sides_mw(study.state, netting=False)
            weights = find_reference(reference.name, stack, *sides).weights
        else:
            weights = np.tile(reference.weights, copies)
        try:
            marginals = study.against(reference).marginals
        except RuntimeError:
            raise NoSolutionError(
                f"{stack.name}: the power flow's Jacobian is singular, so there are no loss factors."
            ) from None
        return moved(marginals.loss, marginals.delivery, weights, stack.nodes.island).reshape(copies, -1)


def _shares(
    allocation: Allocation, study: Study, by: str, generator_share: float | None
) -> tuple[Texts, dict[str, Floats]]:
    parties = parties_of(allocation, study, by, generator_share)
    return parties.label, party_columns(allocation, parties)


def _compensation_sheets(bought: Compensation) -> dict[str, Sheet]:
    transactions, bids = bought.transactions, bought.bids
    return {
        "transactions": Sheet(
            texts(transactions.index), {name: transactions[name].to_numpy()[None] for name in TRADED_COLUMNS}
        ),
        "bids": Sheet(
            texts(map(str, bids.index)),
            {name: bids[name].to_numpy()[None] for name in ("accepted_mw", "payment")},
        ),
    }
