from dataclasses import replace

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

INEXACT = "The network is reconstructed, and the printed contracts are rounded to whole MW."
SHARE, OUTPUT, TOTAL = (approximate(1, within, INEXACT) for within in (0.2, 0.6, 0.25))
QUANTITIES = {
    "loss_mw": ("Loss of contract {}, MW", SHARE),
    "bilateral_mw": ("Bilateral generation at bus {}, MW", OUTPUT),
    "pool_mw": ("Pool generation at bus {}, MW", OUTPUT),
    "total_loss_mw": ("Total loss, MW", TOTAL),
    "pool_loss_mw": ("The pool's loss, MW", TOTAL),
    "bilateral_loss_mw": ("Bilateral loss, MW", TOTAL),
    "lambda_per_mwh": ("λ", matches(1)),
}
EXCEPTIONS = {
    ("2", "bilateral_loss_mw", "all"): misprint(54.2, TOTAL, "Without a pool, all loss is bilateral."),
    ("2", "lambda_per_mwh", "all"): not_reproducible(
        "There is no pool, and so no price; the paper prints 0."
    ),
    ("4", "loss_mw", "1-3"): misprint(-2.6, SHARE, "Bus 1's generation and the totals need the minus sign."),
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
            words, claim = QUANTITIES[quantity]
            if round(printed, 1) != printed:  # some small shares have a second decimal
                claim = replace(claim, digits=2)
            claim = EXCEPTIONS.get((table, quantity, of), claim)
            title = f"Table {table}, case {case.upper()}"
            found.findings.append(Finding(title, words.format(of), printed, rows[of].get(quantity), claim))
    return found
