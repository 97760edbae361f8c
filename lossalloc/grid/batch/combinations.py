"""The loss of many combinations of a few injections, on top of one dispatch."""

from collections.abc import Callable
from contextlib import closing

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Complexes, Floats, Ints, Sparse
from lossalloc.errors import NoSolutionError
from lossalloc.grid.batch.family import Family, central_voltage
from lossalloc.grid.batch.solver import Solver
from lossalloc.grid.network import Dispatch, Network
from lossalloc.grid.newton import solve


class UnsolvedCombinationError(NoSolutionError):
    def __init__(self, reason: str, amounts: Floats) -> None:
        super().__init__(reason)
        self.amounts = amounts


class Combinations:
    """A scenario is `base` plus amounts @ `injection_mva`, with amounts mostly from 0 to 1.

    `injection_mva` is (injections, nodes). `start` is a voltage near theirs.
    """

    def __init__(
        self, network: Network, base: Dispatch, injection_mva: Sparse, start: Complexes | None
    ) -> None:
        self._base, self._injection_mva = base, injection_mva
        effects = sp.csr_array(injection_mva / network.base_mva, dtype=complex)
        effects.resize(effects.shape[0], 3 * network.node_count)
        centre = central_voltage(network, base.plus(injection_mva.sum(axis=0) / 2), start)
        family = Family(network, network.schedule(base), effects, centre)
        self._solver = Solver(family, keeps_states=False)
        self._flows = 0

    def loss_mva(
        self, count: int, amounts_of: Callable[[Ints], Floats], advance: Callable[[int], object] | None = None
    ) -> Complexes:
        """The branch loss of `count` scenarios. Raises UnsolvedCombinationError for the first without one.

        `amounts_of` gives the (scenarios, injections) amounts of some scenario numbers, in any thread.
        `advance` is told how many more are done.
        """
        loss = np.empty(count, complex)
        self._flows += count
        with closing(self._solver.solve(count, amounts_of, self._flows)) as parts:
            for rows, flows in parts:
                loss[rows] = flows.loss_mva
                for row in rows[~flows.solved]:
                    loss[row] = self._by_newton(amounts_of(np.array([row]))[0].astype(float))
                if advance:
                    advance(len(rows))
        return loss

    def _by_newton(self, amounts: Floats) -> complex:
        family = self._solver.family
        try:
            state = solve(family.network, self._base.plus(self._injection_mva.T @ amounts), family.voltage)
        except NoSolutionError as error:
            raise UnsolvedCombinationError(str(error), amounts) from None
        return complex(state.island_loss_mva.sum())
