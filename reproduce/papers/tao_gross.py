from typing import Any

from reproduce.command import CommandLine
from reproduce.findings import (
    Chapter,
    Finding,
    approximate,
    by,
    matches,
    misprint,
    not_reproducible,
    printed_figures,
)

SWAPPED = "The two grand totals are swapped in print: the limit cannot make the purchase cheaper."
SELF_COST = "The paper's own ζ and prices give our figure, and not the printed one."
SELF_MW = "The print splits the loss by the shares and leaves out ζ, which the paper's own rule applies."
ROUNDED = "The losses and ζ that we start from are rounded in print."
CHARGE, CHARGES = approximate(0, 1.3, ROUNDED), approximate(0, 2.5, ROUNDED)
AT_THE_LIMIT = approximate(
    1, 0.5, "The headroom is reconstructed from the printed totals, which are rounded."
)
CLAIMS = {
    "I": dict.fromkeys(["zeta", "accepted_mw", "cost", "charges", "price"], matches(2))
    | {"self_acquired_mw": not_reproducible(SELF_MW)},
    "II": {
        "self_cost": not_reproducible(SELF_COST),
        "self_cost_at_igo": matches(1),
        "above_igo_percent": not_reproducible(
            "It follows from the cost of self-acquisition. By the paper's own data, transaction 2 even pays "
            "less on its own than at the IGO."
        ),
    },
    "III": {
        "zeta": matches(2),
        "accepted_mw": approximate(1, 0.1, ROUNDED),
        "cost": CHARGE,
        "price": matches(1),
    },
}
EXCEPTIONS = {
    ("I", "accepted_mw", "46"): misprint(30, matches(2), "The printed column adds up to 30."),
    ("I", "zeta", "61"): not_reproducible(
        "The plain IEEE case gives the other sixteen multipliers, but not this one."
    ),
    ("I", "self_acquired_mw", "3 at bus 49"): not_reproducible(
        "The print repeats the row above. The loss of 10.14 MW needs less, with or without ζ."
    ),
    ("II", "self_cost_at_igo", "3"): matches(0),
    ("III free", "charges", "all"): misprint(7831, CHARGES, SWAPPED),
    ("III limited", "charges", "all"): misprint(7989, CHARGES, SWAPPED),
    ("III limited", "cost", "5"): misprint(1115, CHARGE, "47.9 MW at the printed ρ of 23.3 cost about 1115."),
    ("III limited", "accepted_mw", "147"): AT_THE_LIMIT,
    ("III limited", "accepted_mw", "7071"): AT_THE_LIMIT,
}
WORDS = {
    "zeta": "ζ at bus {}, computed",
    "accepted_mw": "MW bought at bus {}",
    "cost": "Charge to transaction {}",
    "self_cost": "Self-acquisition by transaction {}",
    "self_cost_at_igo": "The IGO's charge to transaction {}",
    "self_acquired_mw": "MW self-acquired by transaction {}",
    "above_igo_percent": "Self-acquisition above the IGO's charge, transaction {}, %",
    "charges": "All charges",
    "price": "ρ",
}


def chapter(line: CommandLine) -> Chapter:
    found = Chapter(
        'Tao and Gross, "Transmission Loss Compensation in Multiple Transaction Networks"',
        "The networks are the IEEE cases. The transactions are not published, so the purchases start from "
        "the printed losses and ζ. **Reconstructed:** the headroom of Table III and the lines of Fig. 1.",
    )
    small = line.result("run cases/ieee118.json configs/tao-gross-table1.yaml")["compensation"]
    large = line.result("run cases/ieee300.json configs/tao-gross-table3.yaml")["compensation"]
    purchases = {"I": small, "II": small, "III free": large["without_limits"], "III limited": large}
    factors = {
        table: by(line.result(f"factors cases/{case}.json")["factors"], "bus")
        for table, case in [("I", "ieee118"), ("III free", "ieee300")]
    }
    for table, quantity, of, printed in printed_figures("tao-gross"):
        ours = factors[table][of]["zeta"] if quantity == "zeta" else _figure(purchases[table], quantity, of)
        claim = EXCEPTIONS.get((table, quantity, of)) or CLAIMS[table.split()[0]][quantity]
        found.findings.append(Finding(f"Table {table}", WORDS[quantity].format(of), printed, ours, claim))
    split = not_reproducible(
        "The printed split is one of many optima of the same cost; we split in proportion."
    )
    for table in ("Table I", "Table III free", "Table III limited"):
        found.findings.append(Finding(table, "Each bid's split among the transactions", None, None, split))
    found.pictures["Fig. 1, with four lines of our choice"] = line.picture(
        "tao-gross-fig1", "sweep cases/ieee300.json configs/tao-gross-fig1.yaml --steps 25"
    )
    return found


def _figure(bought: dict[str, Any], quantity: str, of: str) -> float:
    if of == "all":
        return bought[quantity]
    if quantity == "accepted_mw":
        return by(bought["bids"], "bus")[of][quantity]
    if quantity == "self_acquired_mw":
        return {f"{row['id']} at bus {row['bus']}": row["injection_mw"] for row in bought["self_acquired"]}[
            of
        ]
    row = by(bought["transactions"], "id")[of]
    if quantity == "above_igo_percent":
        return 100 * (row["self_cost"] / row["self_cost_at_igo"] - 1)
    return row[quantity]
