"""Limits on active flows. Each row limits one direction of one branch, or of several in parallel."""

from dataclasses import dataclass, fields, replace

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Bools, Floats, Ints, ReadOnlyArrays, Sparse, Texts, selection, times
from lossalloc.grid.network import Network
from lossalloc.grid.state import State


@dataclass(frozen=True, eq=False)
class Limits(ReadOnlyArrays):
    label: Texts
    from_bus: Ints
    to_bus: Ints
    direction: Sparse  # (limits, branches): +1 where the limited flow enters a from end, -1 a to end
    rating_mw: Floats  # infinite where the limit is a headroom
    growth_mw: Floats  # infinite where the limit is a rating
    from_spec: Bools

    def __len__(self) -> int:
        return len(self.label)

    def flow_mw(self, state: State) -> Floats:
        """Each limited flow, measured where it enters its branches."""
        forward, backward = self.direction.maximum(0), -self.direction.minimum(0)
        return times(forward, state.from_mva.real) + times(backward, state.to_mva.real)

    def headroom_mw(self, flow_mw: Floats, overload_tolerance: float) -> Floats:
        """How much each flow may grow. A case's rating leaves at least the tolerance, as a part of itself."""
        least = overload_tolerance * np.where(self.from_spec, 0, self.rating_mw)
        return np.minimum(np.maximum(self.rating_mw - flow_mw, least), self.growth_mw)

    def subset(self, rows: Ints) -> "Limits":
        return Limits(*(getattr(self, field.name)[rows] for field in fields(self)))

    def tightened(self, rows: Bools, factor: float) -> "Limits":
        def scaled(values: Floats) -> Floats:
            return np.multiply(values, factor, out=values.copy(), where=rows & np.isfinite(values))

        return replace(self, rating_mw=scaled(self.rating_mw), growth_mw=scaled(self.growth_mw))


def joined(*parts: Limits) -> Limits:
    def join(name: str) -> Sparse:
        values = [getattr(part, name) for part in parts]
        return sp.vstack(values, format="csr") if name == "direction" else np.concatenate(values)

    return Limits(*(join(field.name) for field in fields(Limits)))


def reversed_limits(limits: Limits) -> Limits:
    return replace(limits, from_bus=limits.to_bus, to_bus=limits.from_bus, direction=-limits.direction)


def case_ratings(network: Network) -> Limits:
    branches = network.branches
    rated = np.flatnonzero(np.isfinite(branches.rating_mw))
    forward = Limits(
        label=branches.label[rated],
        from_bus=branches.from_bus[rated],
        to_bus=branches.to_bus[rated],
        direction=selection(rated, network.branch_count),
        rating_mw=branches.rating_mw[rated],
        growth_mw=np.full(len(rated), np.inf),
        from_spec=np.zeros(len(rated), bool),
    )
    return joined(forward, reversed_limits(forward))


def with_case_ratings(network: Network, *of_spec: Limits) -> Limits:
    """The spec's limits, then the case's rating for each branch and direction that they leave open."""
    ratings = case_ratings(network)
    if not of_spec:
        return ratings
    given = joined(*of_spec)
    is_replaced = (ratings.direction @ given.direction.T).maximum(0).sum(axis=1) > 0
    return joined(given, ratings.subset(np.flatnonzero(~is_replaced)))
