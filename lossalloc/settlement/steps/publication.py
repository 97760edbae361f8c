"""What the spec's `publish` asks for: by which rule, for which places, and for which periods."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lossalloc.common.arrays import Bools, Ints
from lossalloc.market.periods import OTHER, ClockTimes, Period, minutes_of, months_of

MARGINAL, ZONAL, AVERAGE = "marginal", "zonal", "average"
NO_REFERENCE = -1


@dataclass(frozen=True, eq=False)
class Publication:
    rule: str
    column: str  # that names the places: "bus", "zone" or "voltage_kv"
    places: NDArray[Any]
    place: Ints  # by bus
    seasons: tuple[str, ...]  # none overlap
    bands: tuple[str, ...]
    reference: Ints  # by bus: its region's reference bus, or NO_REFERENCE for the settlement's own
    has_dc_flow: bool

    @property
    def periods(self) -> list[Period]:
        """Each band of each season. The times that those leave out make a season or a band of their own."""
        seasons = _completed(self.seasons, [months_of(season) for season in self.seasons])
        bands = _completed(self.bands, [minutes_of(band) for band in self.bands])
        return [Period(season, band) for season in seasons for band in bands]

    def period_of(self, times: ClockTimes) -> Ints:
        """The first that holds each time, as "other" stands last."""
        return np.argmax([period.holds(times) for period in self.periods], axis=0)


def _completed(names: tuple[str, ...], held: list[Bools]) -> tuple[str, ...]:
    if not names:
        return ("",)
    return names if np.any(held, axis=0).all() else (*names, OTHER)
