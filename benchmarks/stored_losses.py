"""Our loss on operators' files, beside the loss of the solved state that each file holds.

    python -m benchmarks.stored_losses FOLDER [PART OF A FILE'S NAME ...]

FOLDER has the files, and stored-losses.csv with the columns `file` and `stored_loss_mw`. The exit status
is 1 unless nine files in ten agree, and each of the others has a note on the difference or is refused.
"""

import csv
import re
import sys
from dataclasses import dataclass
from pathlib import Path

import lossalloc
from benchmarks.harness import exit_status, verdict

RELATIVE_TOLERANCE, TOLERANCE_MW = 0.01, 0.002
SHARE_NEEDED = 0.9
NOTES_ON_A_DIFFERENCE = re.compile("solved state|Generation less load")


@dataclass(frozen=True)
class Finding:
    file: str
    listed_mw: float
    loss_mw: float | None = None  # None if the file is refused
    stored_loss_mw: float | None = None
    messages: tuple[str, ...] = ()

    @property
    def agrees(self) -> bool:
        allowed = max(RELATIVE_TOLERANCE * abs(self.listed_mw), TOLERANCE_MW)
        return self.loss_mw is not None and abs(self.loss_mw - self.listed_mw) <= allowed

    @property
    def outcome(self) -> str:
        if self.loss_mw is None:
            return "refused"
        if self.agrees:
            return "agrees"
        return "noted" if any(map(NOTES_ON_A_DIFFERENCE.search, self.messages)) else "SILENT"


def examine(folder: Path, row: dict[str, str]) -> Finding:
    file, listed_mw = row["file"], float(row["stored_loss_mw"])
    try:
        result = lossalloc.run(folder / file, method="pro-rata")
    except lossalloc.LossallocError as error:
        return Finding(file, listed_mw, messages=(str(error),))
    # A sum of injections holds the DC lines' loss too, which a result lists on its own.
    dc_mw = result.dc_line_loss_mw if "injections" in row.get("found_as", "") else 0.0
    return Finding(file, listed_mw, result.total_loss_mw + dc_mw, result.stored_loss_mw, result.notes)


def main(folder: Path, wanted: list[str]) -> None:
    with (folder / "stored-losses.csv").open(encoding="utf-8-sig", newline="") as table:
        rows = [row for row in csv.DictReader(table) if any(part in row["file"] for part in wanted or [""])]
    print(f"{'Listed, MW':>12}{'Ours':>12}{'Read as stored':>16}")
    findings = []
    for row in rows:
        findings.append(found := examine(folder, row))
        ours, stored = ("-" if mw is None else f"{mw:.4f}" for mw in (found.loss_mw, found.stored_loss_mw))
        print(f"{found.listed_mw:12.4f}{ours:>12}{stored:>16}  {found.outcome:8}{found.file}", flush=True)
        for message in () if found.agrees else found.messages:
            print(f"{'':14}{message}")
    agreeing = sum(found.agrees for found in findings)
    silent = sum(found.outcome == "SILENT" for found in findings)
    is_met = bool(findings) and agreeing >= SHARE_NEEDED * len(findings) and not silent
    print(
        f"\n{agreeing} of {len(findings)} within {RELATIVE_TOLERANCE:.0%} or {TOLERANCE_MW} MW, "
        f"and {silent} off without a note on it: {verdict(is_met)}."
    )


if __name__ == "__main__":
    if len(sys.argv) < 2 or not Path(sys.argv[1], "stored-losses.csv").is_file():
        sys.exit("Name the folder that holds stored-losses.csv: make stored-losses FOLDER=PATH")
    main(Path(sys.argv[1]), sys.argv[2:])
    sys.exit(exit_status())
