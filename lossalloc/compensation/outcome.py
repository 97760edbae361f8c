"""All that compensation finds for a block of intervals."""

from dataclasses import dataclass
from functools import cached_property

from lossalloc.common.arrays import Bools, Floats
from lossalloc.compensation.ac_check import LIMIT_TOLERANCE_MW, Check
from lossalloc.compensation.bills import Bills, bills_for
from lossalloc.compensation.demand import Demand, Sources
from lossalloc.compensation.purchase import Purchase
from lossalloc.errors import LossallocError


@dataclass(frozen=True, eq=False)
class Outcome:
    demand: Demand
    purchase: Purchase
    check: Check

    @property
    def sources(self) -> Sources:
        return self.demand.sources

    @property
    def failures(self) -> dict[int, LossallocError]:
        """By interval. Their rows in the arrays mean nothing."""
        return self.demand.failures

    @cached_property
    def bills(self) -> Bills:
        return bills_for(self.demand, self.purchase)

    @cached_property
    def excess_mw(self) -> Floats:
        """By limit, like the rest: how far the AC flow grows beyond its headroom."""
        return self.check.growth_mw - self.demand.headroom_mw

    @cached_property
    def self_used_mw(self) -> Floats:
        own = self.sources.own
        return self.sources.growth_mw(self.purchase.injection_mw[:, own], own)

    @cached_property
    def was_overloaded(self) -> Bools:
        return self.demand.flow_mw > self.sources.limits.rating_mw + LIMIT_TOLERANCE_MW

    @cached_property
    def becomes_overloaded(self) -> Bools:
        is_over = (
            self.demand.flow_mw + self.check.growth_mw > self.sources.limits.rating_mw + LIMIT_TOLERANCE_MW
        )
        return is_over & ~self.was_overloaded
