"""Loss factors from the first half of the SimBench year, billed in the second half, beside the bills by itl.

Run as `python -m benchmarks.published_factors [FOLDER]`. SimBench has no zones, so these are made up.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import pandas as pd

import lossalloc
from benchmarks.harness import show
from benchmarks.simbench_year import simbench_year

ZONES = ("Far north", "North", "Upper middle", "Lower middle", "South", "Far south")
MIDYEAR, PRICE = "2016-07-01", 50
BANDS = ["Mon-Fri 08:00-20:00"]
RULES = {"zonal": {"rule": "zonal"}, "average": {"rule": "average", "by": "zone"}}


def zones_by_latitude(case: Path) -> dict[str, list[int]]:
    """Each with as many buses."""
    latitude = pandapower.from_json(str(case)).bus["geo"].map(lambda geo: json.loads(geo)["coordinates"][1])
    from_the_north = latitude.sort_values(ascending=False, kind="stable").index.to_numpy()
    return dict(
        zip(ZONES, (part.tolist() for part in np.array_split(from_the_north, len(ZONES))), strict=True)
    )


def bills(case: Path, year: Path, scratch: Path) -> pd.DataFrame:
    """By zone, for the second half: the bill by itl, by each rule's factors, and by no factors at all."""
    # Generation bears half under every method, so that only the factors differ.
    common = {"buses": "index", "zones": zones_by_latitude(case), "options": {"generator_share": 0.5}}

    def settled(name: str, method: str, more: dict[str, Any], **half: Any) -> lossalloc.Statement:
        return lossalloc.settle(
            case, common | more, profiles=year, method=method, price=PRICE, output=scratch / name, **half
        )

    second = {"itl": settled("itl", "itl", {}, start=MIDYEAR)}
    for name, rule in RULES.items():
        table = scratch / f"{name}.csv"
        first = settled(f"first-{name}", "itl", {"publish": rule | {"bands": BANDS}}, end=MIDYEAR)
        lossalloc.write(first, table, table="published_factors")
        print(f"\nThe {name} factors of the first half\n\n{first.published_factors.round(4).to_string()}")
        second[f"tlm, {name}"] = settled(name, "tlm", {"loss_factors": str(table)}, start=MIDYEAR)
    second["pro-rata"] = settled("pro-rata", "pro-rata", {}, start=MIDYEAR)
    return pd.DataFrame({name: statement.zones["cost"] for name, statement in second.items()}).loc[
        list(ZONES)
    ]


def main(*folder: Path) -> None:
    case, year = simbench_year(*folder)
    with tempfile.TemporaryDirectory() as scratch:
        millions = bills(case, year, Path(scratch)) / 1e6
    gaps = millions.drop(columns="itl").sub(millions["itl"], axis="index")
    table = pd.concat([millions["itl"], gaps], axis="columns")
    table.loc["Paid by another zone, %"] = 100 * gaps.clip(lower=0).sum() / millions["itl"].sum()
    show(
        f"The second half at {PRICE} a MWh, in millions: the bill by itl, and how much more the others bill",
        ["Zone", *table.columns],
        table.astype(object).where(table.notna(), None).reset_index().to_numpy().tolist(),
    )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
