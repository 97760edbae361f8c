"""A family of scenarios around one solved centre, and what a solver returns for some of them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lossalloc.common.arrays import Bools, Complexes, Sparse
from lossalloc.errors import NoSolutionError
from lossalloc.grid.network import Dispatch, Network
from lossalloc.grid.newton import solve
from lossalloc.grid.starts import starting_points

# Old factors may take a step only if it is this much shorter than the last. The mismatch is no guide: it can
# shrink just before a step that throws the voltages far off.
SLOWEST_CONTRACTION = 0.25


@dataclass(frozen=True, eq=False)
class Family:
    """A scenario is a row of real amounts. Its flattened schedule is `schedule` + amounts @ `effects`."""

    network: Network
    schedule: Complexes  # (3, nodes), as from Network.schedule
    effects: Sparse  # (amounts, 3 nodes), complex CSR
    voltage: Complexes  # where every scenario starts, and where the shared factors are taken

    @property
    def held(self) -> Bools:
        return ~np.isnan(self.network.nodes.voltage_setpoint)

    def starts(self, near: Complexes | None) -> Complexes:
        """(scenarios, nodes): `near`, with what the solver never moves as at the centre. Or else no rows."""
        network, held = self.network, self.held
        if near is None:
            return np.zeros((0, network.node_count), complex)
        starts = np.array(near, order="C")
        starts[:, held] *= np.abs(self.voltage[held]) / np.abs(starts[:, held])
        starts[:, network.slack.node] = np.abs(starts[:, network.slack.node]) * np.exp(
            1j * network.slack.angle
        )
        return starts


class Flows(NamedTuple):
    """One row a scenario. Rows that are not `solved` hold no meaning."""

    solved: Bools
    loss_mva: Complexes
    voltage: Complexes  # (scenarios, nodes); without columns if only the loss is wanted
    held: Bools  # likewise

    @classmethod
    def blank(cls, scenarios: int, nodes: int) -> "Flows":
        shape = (scenarios, nodes)
        solved, loss = np.zeros(scenarios, bool), np.zeros(scenarios, complex)
        return cls(solved, loss, np.zeros(shape, complex), np.zeros(shape, bool))


def central_voltage(network: Network, dispatch: Dispatch, start: Complexes | None) -> Complexes:
    """The solution with every generator holding its voltage, or a fair guess if there is none."""
    if network.settings.reactive_limits:
        network = replace(network, settings=replace(network.settings, reactive_limits=False))
    try:
        return solve(network, dispatch, start).voltage
    except NoSolutionError:
        if start is None:
            _, start = next(starting_points(network, np.zeros(network.node_count)))
    setpoint, angle = network.nodes.voltage_setpoint, np.angle(start)
    angle[network.slack.node] = network.slack.angle
    return np.where(np.isnan(setpoint), np.abs(start), setpoint) * np.exp(1j * angle)
