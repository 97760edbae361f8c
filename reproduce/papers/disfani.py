from typing import Any

from reproduce.command import CommandLine
from reproduce.findings import Chapter, Claim, Finding, approximate, by, misprint, printed_figures

CLOSE = approximate(2, 0.011, "The dispatch is fitted, and the print subtracts losses that are rounded.")
SWAPPED = "The paper swaps A and B in permutation 2, and then averages the swapped figures."
WORDS = {
    "loss": "Shapley",
    "permutation_1": "Permutation 1",
    "permutation_2": "Permutation 2",
    "pro_rata": "Pro rata",
}


def chapter(line: CommandLine) -> Chapter:
    found = Chapter(
        'Disfani et al., "Transmission Loss Allocation of Bilateral Contracts Using Load Flow Permutations '
        'Average Method"',
        "The lines and the pool's loads are published. **Reconstructed:** the dispatch and the contracts' "
        "buses, which are fitted to Table V. The contracts' 60 and 85 Mvar in case study 2 are not printed "
        "either, and are reconstructed from Table VII. Each table is thus checked against figures that its "
        "own inputs were taken from: it shows that the paper is consistent with our method, and is no "
        "independent prediction.",
    )
    ours = {}
    for table, study in [("V", 1), ("VII", 2)]:
        run = f"run cases/six-bus.json configs/disfani-case{study}.yaml"
        ours[table] = _figures(line.result(run), line.result(f"{run} -m pro-rata"))
    printed = {
        (table, quantity, of): value for table, quantity, of, value in printed_figures("disfani-tables")
    }
    for (table, quantity, of), value in printed.items():
        row, _, unit = quantity.rpartition("_")
        words = f"{WORDS[row]}, {of}, {'MW' if unit == 'mw' else 'Mvar'}"
        claim = _claim(table, row, unit, of, printed)
        found.findings.append(Finding(f"Table {table}", words, value, ours[table][quantity, of], claim))
    return found


def _figures(shapley: dict[str, Any], pro_rata: dict[str, Any]) -> dict[tuple[str, str], float]:
    figures = {}
    for unit in ("mw", "mvar"):
        for name, result in [("loss", shapley), ("pro_rata", pro_rata)]:
            shares = {party: row[f"loss_{unit}"] for party, row in by(result["allocation"], "party").items()}
            figures |= {
                (f"{name}_{unit}", of): x for of, x in (shares | {"all": sum(shares.values())}).items()
            }
        for number, order in enumerate(shapley["details"]["orders"][:2], 1):
            figures |= {(f"permutation_{number}_{unit}", party): order[f"{party}_{unit}"] for party in "AB"}
    return figures


def _claim(table: str, row: str, unit: str, of: str, printed: dict[tuple[str, str, str], float]) -> Claim:
    if (table, row, unit, of) == ("V", "permutation_1", "mw", "B"):
        return misprint(2.52, CLOSE, "The row must add up to 4.63 MW.")
    if table != "VII" or row not in ("loss", "permutation_2") or of == "all":
        return CLOSE
    second = printed[table, f"permutation_2_{unit}", "B" if of == "A" else "A"]
    first = printed[table, f"permutation_1_{unit}", of]
    return misprint((first + second) / 2 if row == "loss" else second, CLOSE, SWAPPED)
