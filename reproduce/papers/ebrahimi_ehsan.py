from reproduce.command import CommandLine
from reproduce.findings import Chapter, Finding, approximate, by, not_reproducible, published

METHODS = "current-projection,zbus,pro-rata,pro-rata-current,tracing,itl"
INEXACT = "The network is reconstructed from this table's rounded currents and Z-bus column."
TABLE_4 = {
    "Z-bus": ("zbus", "zbus", approximate(0, 0.85, INEXACT)),
    "Pro rata P": ("pro_rata_p", "pro-rata", approximate(0, 0.55, INEXACT)),
    "Pro rata I": ("pro_rata_i", "pro-rata-current", approximate(0, 0.85, INEXACT)),
    "PS": ("ps", "tracing", approximate(0, 1.35, INEXACT)),
    "Proposed": (
        "proposed",
        "current-projection",
        not_reproducible("Eqs. 1-13 do not give the printed column."),
    ),
    "ITL": (
        "itl",
        "itl",
        not_reproducible(
            "Bus 14 has the highest marginal loss under any reference, but the lowest printed rate."
        ),
    ),
    "LWF": ("lwf", None, not_reproducible("The paper does not define this method.")),
}
KHORASAN = not_reproducible("The data lack the two tie lines, and generation exceeds load by 188 MW.")


def chapter(line: CommandLine) -> Chapter:
    found = Chapter(
        'Ebrahimi and Ehsan, "A Practical Scheme for Transmission Loss Allocation to Generators and Loads in '
        'Restructured Power Systems"',
        "**Reconstructed:** the variant of IEEE 14 behind Table IV, from its current and Z-bus columns; and "
        "Khorasan's exports and slack.",
    )
    khorasan = "compare cases/khorasan.json configs/khorasan.yaml -m current-projection,zbus"
    ours = by(line.result(khorasan)["loss_mw"]["bus"], "party")
    for words, column, method in [
        ("Proposed", "proposed_mw", "current-projection"),
        ("Z-bus", "zbus_mw", "zbus"),
    ]:
        for row in published("ebrahimi-table3"):
            figure = f"{words}, {row['bus']}"
            found.findings.append(
                Finding("Table III, MW", figure, float(row[column]), ours[row["bus"]][method], KHORASAN)
            )

    ieee14 = f"compare cases/ieee14-ebrahimi.json configs/ebrahimi-table4.yaml -m {METHODS}"
    ours = by(line.result(ieee14)["cost"]["bus"], "party")
    for words, (column, name, claim) in TABLE_4.items():
        for row in published("ebrahimi-table4"):
            figure = f"{words}, bus {row['bus']}"
            found.findings.append(
                Finding("Table IV, $/h", figure, float(row[column]), ours[row["bus"]].get(name), claim)
            )
    found.pictures["Fig. 4: Khorasan"] = line.picture("ebrahimi-khorasan", khorasan)
    found.pictures["Table IV as a chart"] = line.picture("ebrahimi-methods", ieee14)
    return found
