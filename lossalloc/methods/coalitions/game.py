"""The AC loss, MW + j Mvar, with any players on top of the pool."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from lossalloc.common.arrays import Complexes, Floats, Ints
from lossalloc.errors import NoSolutionError, name_some
from lossalloc.grid.batch import Combinations, UnsolvedCombinationError
from lossalloc.market.study import Study
from lossalloc.methods.base import Allocation, Slots
from lossalloc.methods.coalitions.players import Players

MOST_NAMES = 20


class Game:
    def __init__(self, study: Study, players: Players) -> None:
        self.study, self.players = study, players
        self.pool_loss_mva = complex(study.pool_state.island_loss_mva.sum())
        self.full_loss_mva = complex(study.state.island_loss_mva.sum())

    @cached_property
    def _combinations(self) -> Combinations:
        study = self.study
        return Combinations(
            study.network, study.pool_dispatch, self.players.injection_mva, study.state.voltage
        )

    def loss_mva(
        self, count: int, amounts_of: Callable[[Ints], Floats], advance: Callable[[int], object]
    ) -> Complexes:
        """The loss in `count` scenarios; `amounts_of` gives the fraction of each player in some of them."""
        if count <= 0:
            return np.zeros(0, complex)
        try:
            return self._combinations.loss_mva(count, amounts_of, advance)
        except UnsolvedCombinationError as error:
            raise NoSolutionError(
                f"The loss is needed with only {self._members(error.amounts)} on top of the pool. {error}"
            ) from None

    def allocation(self, shares_mva: Complexes) -> Allocation:
        """The players' shares for their transactions, and the loss without them for the pool."""
        loss = np.concatenate([self.players.parts @ shares_mva, self.study.pool_state.island_loss_mva])
        return Allocation(Slots.TRANSACTIONS, loss.real, columns={"loss_mvar": loss.imag})

    def _members(self, amounts: Floats) -> str:
        present = [(name, part) for name, part in zip(self.players.label, amounts, strict=True) if part]
        return name_some(
            (name if part == 1 else f"{part * 100:.4g}% of {name}" for name, part in present), MOST_NAMES
        )
