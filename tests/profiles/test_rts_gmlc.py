"""Two weeks of RTS-GMLC (DOE/NREL/ALLIANCE), from its files as they are published."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pypower.api import ppoption, runpf

import lossalloc
from tests.cases.references import read_tables

FOLDER = Path(os.environ.get("LOSSALLOC_PUBLIC_DATA", ""), "rts-gmlc")
SOURCES = [
    {"file": FOLDER / "PLEXOS_DA_solution_generation.csv", "as": "gen.p_mw"},
    {"file": FOLDER / "PLEXOS_DA_solution_commitment.csv", "as": "gen.in_service"},
    {"file": FOLDER / "DAY_AHEAD_regional_Load.csv", "as": "zone.load_mw", "step": "1h"},
]
SLACK_BUS, AREA, PD_QD, PG, VG, STATUS = 113, 6, slice(2, 4), 1, 5, 7


def pypower_losses():
    """NaN where it finds no solution."""
    text = (FOLDER / "RTS_GMLC.m").read_text()
    names = re.findall(r"^\s*'(\S+)'", text[text.index("mpc.gen_name") :].partition("};")[0], re.MULTILINE)
    case = read_tables(FOLDER / "RTS_GMLC.m")
    output, is_on = (pd.read_csv(source["file"], index_col=0, parse_dates=True) for source in SOURCES[:2])
    load = pd.read_csv(SOURCES[2]["file"])
    load.index = pd.to_datetime(load[["Year", "Month", "Day"]]) + pd.to_timedelta(load["Period"] - 1, "h")
    units = [names.index(name) for name in output.columns]
    for time in output.index:
        bus, gen = case["bus"].copy(), case["gen"].copy()
        gen[units, PG], gen[units, STATUS] = output.loc[time], is_on.loc[time, output.columns]
        gen[np.argmax(gen[:, 0] == SLACK_BUS), STATUS] = 1
        for area in (1, 2, 3):
            is_in = bus[:, AREA] == area
            bus[is_in, PD_QD] *= load.loc[time, str(area)] / bus[is_in, 2].sum()
        # PYPOWER sorts the units of a bus in no fixed order, so MATPOWER's rule is applied here.
        last_set_point = {row[0]: row[VG] for row in gen if row[STATUS]}
        gen[:, VG] = [last_set_point.get(row[0], row[VG]) for row in gen]
        tables = {
            "version": "2",
            "baseMVA": case["baseMVA"],
            "bus": bus,
            "gen": gen,
            "branch": case["branch"],
        }
        solved, converged = runpf(tables, ppoption(VERBOSE=0, OUT_ALL=0))
        yield solved["branch"][:, [13, 15]].sum() if converged else np.nan


@pytest.mark.slow
@pytest.mark.skipif("LOSSALLOC_PUBLIC_DATA" not in os.environ, reason="needs the folder of public files")
def test_each_hour_has_the_loss_of_pypower(tmp_path):
    statement = lossalloc.settle(FOLDER / "RTS_GMLC.m", {"profiles": SOURCES}, output=tmp_path / "out")
    theirs = np.array(list(pypower_losses()))
    is_solved = ~np.isnan(theirs)
    assert (statement.intervals, is_solved.sum()) == (336, 334)
    np.testing.assert_allclose(statement.series["loss_mw"][is_solved], theirs[is_solved], atol=1e-4)
    assert (statement.coverage["elements"] == statement.coverage["from_profiles"]).all()
