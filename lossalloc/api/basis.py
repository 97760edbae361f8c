"""What a bill rests on: the checks before billing, the coverage, and the energy that was estimated."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from threading import Event

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Floats, sum_by
from lossalloc.common.notes import Note, spelled
from lossalloc.inputs.binding.balance_checks import check_metered_loss, check_slack
from lossalloc.inputs.binding.profile_checks import check_columns, check_coverage
from lossalloc.inputs.binding.profiles import check_amounts
from lossalloc.inputs.changing_setup import ChangingSetup
from lossalloc.inputs.profiles import Profiles
from lossalloc.inputs.profiles.checks import check_readings
from lossalloc.settlement.job import Job
from lossalloc.settlement.profile_map import ColumnMap
from lossalloc.settlement.statement import FailedCheck, ProfileFile, Statement
from lossalloc.settlement.steps.coverage import Coverage
from lossalloc.settlement.sums import MonthlySums


@contextmanager
def reading_meanwhile(profiles: Profiles) -> Iterator[None]:
    """Read the files on another core, and hash them. To mend a cell after a chunk would mix two inputs."""
    stop = Event()
    with ThreadPoolExecutor(1) as pool:
        try:
            reading = pool.submit(profiles.validate, stop)
            yield
            profiles.sha256  # noqa: B018
            reading.result()
            check_amounts(profiles)
        finally:
            stop.set()


def checks_beforehand(changing: ChangingSetup, job: Job, profiles: Profiles) -> Iterator[Note]:
    """Those that need no power flow. Where the grid changes, an element without a profile may never run."""
    if changing.changes is None:
        coverage = Coverage(job)
        yield from check_coverage(changing.listed, coverage.is_counted & ~coverage.is_profiled)
    yield from check_columns(changing.listed, profiles, job.profile_map)
    yield from check_readings(profiles)


def with_basis(
    statement: Statement, changing: ChangingSetup, job: Job, profiles: Profiles, sums: MonthlySums
) -> Statement:
    coverage, profile_map, labels = Coverage(job), job.profile_map, job.listed.elements.label
    estimates = profiles.estimates()
    by_element = _by_member(profile_map.elements, estimates, len(labels))
    for zone in profile_map.zones:
        sizes = np.abs(job.listed.elements.setpoint_mva.real[zone.scaled])
        by_element[zone.scaled] += estimates[zone.column] * abs(zone.multiplier) * sizes / sizes.sum()
    by_transaction = _by_member(profile_map.transactions, estimates, len(job.market.transactions))
    table = coverage.table(sums, by_element, by_transaction)
    metering = pd.DataFrame(
        {"from_profiles": coverage.is_profiled, "estimated_mwh": by_element}, pd.Index(labels, name="element")
    )
    failed = [
        *check_coverage(changing.listed, coverage.is_counted & ~coverage.is_profiled, table),
        *check_columns(changing.listed, profiles, profile_map),
        *check_readings(profiles),
        *check_slack(changing, profiles, profile_map, statement.series),
        *check_metered_loss(statement.metered_loss_mwh, statement.model_loss_mwh),
    ]
    filled = [note for part in profiles.join.parts if (note := part.readings.filling_note())]
    if estimated_mwh := float(table["estimated_mwh"].sum()):
        filled.append(f"{spelled(estimated_mwh, 'MWh')} of the energy are estimated.")
    return replace(
        statement,
        checks=tuple(FailedCheck(note.kind, str(note)) for note in failed),
        profile_files=tuple(ProfileFile(*file) for file in profiles.files),
        coverage=table,
        metering=metering[coverage.is_counted],
        estimated_mwh=estimated_mwh,
        notes=(*map(str, failed), *filled, *statement.notes),
    )


def _by_member(bound: ColumnMap, estimates: Floats, members: int) -> Floats:
    is_active = bound.place % 2 == 0
    energy = estimates[bound.column] * np.abs(bound.multiplier * bound.scaling)
    return sum_by(bound.place[is_active] // 2, energy[is_active], members)
