from reproduce.command import CommandLine
from reproduce.findings import Chapter, Finding, by, matches, misprint, not_reproducible, printed_figures

EXCEPTIONS = {
    ("2", "bilateral_loss_mw", "all"): misprint(54.2, 0.25, "Without a pool, all loss is bilateral."),
    ("2", "lambda_per_mwh", "all"): not_reproducible(
        "There is no pool, and so no price; the paper prints 0."
    ),
    ("4", "loss_mw", "1-3"): misprint(-2.6, 0.2, "Bus 1's generation and the totals need the minus sign."),
}
# The printed contracts are rounded to whole MW.
QUANTITIES = {
    "loss_mw": ("Loss of contract {}, MW", 0.2),
    "bilateral_mw": ("Bilateral generation at bus {}, MW", 0.6),
    "pool_mw": ("Pool generation at bus {}, MW", 0.6),
    "total_loss_mw": ("Total loss, MW", 0.25),
    "pool_loss_mw": ("The pool's loss, MW", 0.25),
    "bilateral_loss_mw": ("Bilateral loss, MW", 0.25),
    "lambda_per_mwh": ("λ", 0.05),
}


def chapter(line: CommandLine) -> Chapter:
    found = Chapter(
        'Cuervo Franco and Galiana, "Transmission Loss Allocation under Combined Pool and '
        'Bilateral Operation"',
        "**Reconstructed:** the five-bus network, from textbook impedances, with its layout chosen by "
        "Table 2 alone. Tables 3-5 are therefore predictions.",
    )
    for case in "abcd":
        result = line.result(f"run cases/five-bus.json configs/cuervo-galiana-{case}.yaml")
        rows = {"all": result | result["figures"]}
        rows |= {**by(result["allocation"], "party"), **by(result["details"]["generation"], "bus")}
        for table, quantity, of, printed in printed_figures(f"cuervo-galiana-{case}"):
            words, within = QUANTITIES[quantity]
            claim = EXCEPTIONS.get((table, quantity, of), matches(within))
            title = f"Table {table}, case {case.upper()}"
            found.findings.append(Finding(title, words.format(of), printed, rows[of].get(quantity), claim))
    return found
