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
ROUNDED_HEADROOM = "The headroom is reconstructed from the printed totals, which are rounded."
EXCEPTIONS = {
    ("I", "accepted_mw", "46"): misprint(30, 0.005, "The printed column adds up to 30."),
    ("I", "zeta", "61"): not_reproducible(
        "The plain IEEE case gives the other sixteen multipliers, but not this one."
    ),
    ("II", "self_cost", "2"): not_reproducible(SELF_COST),
    ("II", "self_cost", "3"): not_reproducible(SELF_COST),
    ("III free", "charges", "all"): misprint(7831, 2.5, SWAPPED),
    ("III limited", "charges", "all"): misprint(7989, 2.5, SWAPPED),
    ("III limited", "cost", "5"): misprint(1115, 1.3, "47.9 MW at the printed ρ of 23.3 cost about 1115."),
    ("III limited", "accepted_mw", "147"): approximate(0.5, ROUNDED_HEADROOM),
    ("III limited", "accepted_mw", "7071"): approximate(0.5, ROUNDED_HEADROOM),
}
WITHIN = {
    "I": {"zeta": 0.005, "accepted_mw": 0.005, "cost": 0.005, "charges": 0.005, "price": 0.005},
    "II": {"self_cost_at_igo": 0.06},
    "III": {"zeta": 0.005, "accepted_mw": 0.1, "cost": 1.3, "price": 0.05},
}
WORDS = {
    "zeta": "ζ at bus {}, computed",
    "accepted_mw": "MW bought at bus {}",
    "cost": "Charge to transaction {}",
    "self_cost": "Self-acquisition by transaction {}",
    "self_cost_at_igo": "The IGO's charge to transaction {}",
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
        bought = purchases[table]
        if of == "all":
            row = bought
        elif quantity == "zeta":
            row = factors[table][of]
        else:
            row = (
                by(bought["bids"], "bus") if quantity == "accepted_mw" else by(bought["transactions"], "id")
            )[of]
        claim = EXCEPTIONS.get((table, quantity, of)) or matches(WITHIN[table.split()[0]][quantity])
        found.findings.append(
            Finding(f"Table {table}", WORDS[quantity].format(of), printed, row[quantity], claim)
        )
    split = not_reproducible(
        "The printed split is one of many optima of the same cost; we split in proportion."
    )
    for table in ("Table I", "Table III free", "Table III limited"):
        found.findings.append(Finding(table, "Each bid's split among the transactions", None, None, split))
    found.pictures["Fig. 1, with four lines of our choice"] = line.picture(
        "tao-gross-fig1", "sweep cases/ieee300.json configs/tao-gross-fig1.yaml --steps 25"
    )
    return found
