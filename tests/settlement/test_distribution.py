"""Where the loss arises, who supplies whom and grid cost by tracing are the sums of single runs."""

import pandas as pd
import pytest

import lossalloc
from lossalloc.settlement.storage.finished import FinishedFolder
from lossalloc.settlement.verification.adding_up import added_up
from tests.methods.test_distribution import substation
from tests.settlement.example import in_interval, settled

SPEC = {
    "zones": {"North": ["A", "C"], "South": ["B", "D", "F", "G"]},
    "owners": {"Bob": ["gen.0", "load.1"], "Eve": ["load.0", "load.4"]},
    "branch_costs": [{"branch": "AC", "cost": 10.01}, {"branch": "D/F", "cost": 7}],
}
# The transformer is idle in every fourth interval. There are enough of them to make blocks.
COLUMNS = {
    "gen.0.p_mw": [60, 5, 140, 35] * 8,
    "load.3.p_mw": [1, 2, 0.5, 0] * 8,
    "load.4.p_mw": [3, -4, 1, 0] * 8,
    "price": [40, -12.5, 71.3, 8] * 8,
}
HOURS = 4  # of each of the four states


def summed(frames, keys):
    return pd.concat(frames).groupby(keys).sum() * HOURS


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("tracing", {"pairs": "zone"}),
        ("tracing", {"pairs": "owner", "no_load_loss": "pro-rata"}),
        ("current-tracing", {"pairs": "bus"}),
    ],
)
def test_a_statement_is_the_sum_of_its_runs(tmp_path, method, options):
    net, chosen = substation(), {"method": method, "options": options}
    settled(tmp_path, net, SPEC, COLUMNS, **chosen)
    statement = lossalloc.read_statement(tmp_path / "out")
    runs = [lossalloc.run(*in_interval(net, SPEC, COLUMNS, row), by="voltage", **chosen) for row in range(4)]
    tables = [
        (statement.loss_origin, [run.loss_origin for run in runs], "voltage"),
        (statement.pairs, [run.details["pairs"].frame for run in runs], ["source", "load"]),
        (statement.voltages, [run.allocation.rename_axis("voltage") for run in runs], "voltage"),
    ]
    for ours, frames, keys in tables:
        for name, values in summed(frames, keys).items():
            is_money = name.endswith("cost")
            found = ours.groupby(keys).sum()[name if is_money else f"{name}h"]
            pd.testing.assert_series_equal(found, values, check_names=False, atol=0.05 if is_money else 1e-5)
    assert statement.voltages["cost"].sum() == pytest.approx(statement.total_cost, abs=1e-9)
    if method == "tracing":
        assert statement.unallocated_grid_cost == 7 * HOURS
        billed = statement.due["grid_cost"].sum()  # each month is rounded
        assert billed == pytest.approx(HOURS * (4 * 10.01 + 3 * 7), abs=0.0051 * len(statement.months))
    assert "<svg" in lossalloc.render(statement, "svg", plot="pairs")


def test_an_outage_takes_a_level_and_a_zones_load_away(tmp_path):
    columns = {"trafo.0.in_service": [0, 1, 0], "gen.0.p_mw": [50, 60, 70]}
    statement = settled(tmp_path, substation(), SPEC, columns, options={"pairs": "voltage"})
    assert list(statement.loss_origin.index) == ["110 kV", "110/20 kV", "20 kV"]
    for table in (statement.loss_origin, statement.pairs):
        assert table["loss_mwh"].sum() == pytest.approx(statement.total_loss_mwh)
    assert statement.pairs.set_index("load")["supplied_mwh"]["20 kV"] == pytest.approx(4 / 2)
    assert statement.unallocated_grid_cost == 7  # the transformer's, for two half hours


def test_too_many_groups_are_refused_before_anything_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr("lossalloc.settlement.steps.pairs.MOST_GROUPS", 3)
    with pytest.raises(lossalloc.InputError, match="at most 3 groups"):
        settled(tmp_path, substation(), SPEC, COLUMNS, options={"pairs": "bus"})
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("table", ["loss_origin", "pairs"])
def test_the_stored_sums_are_added_up_again(tmp_path, table):
    columns = {"trafo.0.in_service": [0, 1, 1], "metered_loss_mw": [1.5, 2, 2.5]}
    settled(tmp_path, substation(), SPEC, columns, options={"pairs": "zone", "no_load_loss": "pro-rata"})
    folder = FinishedFolder(tmp_path / "out")
    assert not list(added_up(folder))
    getattr(folder.statement, table)["loss_mwh"] *= 1.01
    assert {table in finding.problem for finding in added_up(folder)} == {True}


@pytest.mark.parametrize("cost", [10.01, 10.03, 0.07])
def test_an_odd_cent_of_grid_cost_is_billed_once(tmp_path, cost):
    spec = SPEC | {"branch_costs": [{"branch": "AC", "cost": cost}]}
    statement = settled(tmp_path, substation(), spec, {"gen.0.p_mw": [50, 60]}, start="2024-01-01")
    for table in (statement.due, statement.allocation, statement.zones):
        assert table["grid_cost"].sum() == pytest.approx(cost, abs=1e-9)
