"""The findings as one Markdown report."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby

from tabulate import tabulate

from reproduce.findings import Chapter, Finding

VERDICTS = ("matches", "approximate", "misprint", "not reproducible", "FAILS")
_LEGEND = """\
- **matches**: ours is within half a unit of the last printed digit.
- **approximate**: ours is further off than that, for the reason given, but within the allowed distance.
- **misprint**: the paper contradicts itself, and ours is within the allowed distance of the corrected value.
- **not reproducible**: the published data and equations do not give the printed value."""


def summary(chapters: Mapping[str, Chapter]) -> str:
    counts = {name: Counter(f.verdict for f in chapter.findings) for name, chapter in chapters.items()}
    rows = [[name, *(count[word] for word in VERDICTS)] for name, count in counts.items()]
    return tabulate(rows, ["paper", *VERDICTS], tablefmt="pipe")


def report(chapters: Mapping[str, Chapter], commands: Mapping[str, Sequence[str]]) -> str:
    blocks = ["# The papers' figures beside ours", summary(chapters), _LEGEND]
    for name, chapter in chapters.items():
        blocks += [f"## {chapter.citation}", chapter.inputs, "```sh\n" + "\n".join(commands[name]) + "\n```"]
        in_order = sorted(chapter.findings, key=lambda f: [g.table for g in chapter.findings].index(f.table))
        for table, findings in groupby(in_order, lambda finding: finding.table):
            blocks += [f"### {table}", *_table(list(findings))]
        blocks += [
            f"### {caption}\n\n![{caption}]({path.name})" for caption, path in chapter.pictures.items()
        ]
    return "\n\n".join(blocks) + "\n"


def _needs_reason(finding: Finding) -> bool:
    return bool(finding.claim.reason) and finding.verdict != "matches"


def _table(findings: Sequence[Finding]) -> list[str]:
    reasons = list(dict.fromkeys(finding.claim.reason for finding in findings if _needs_reason(finding)))
    rows = []
    for finding in findings:
        printed, ours, claim = finding.printed, finding.ours, finding.claim
        correction = "" if claim.corrected is None else f" of {claim.corrected:g}"
        rows.append(
            [
                finding.figure,
                "" if printed is None else f"{printed:g}",
                "" if ours is None else f"{ours:z.4f}",
                "" if ours is None or printed is None else f"{ours - printed:+z.4f}",
                "" if claim.digits is None else f"{claim.allowed:g}{correction}",
                finding.verdict + (f" ({reasons.index(claim.reason) + 1})" if _needs_reason(finding) else ""),
            ]
        )
    headings = ["Figure", "Printed", "Ours", "Difference", "Allowed", "Verdict"]
    table = tabulate(rows, headings, "pipe", disable_numparse=True, colalign=["left", *["right"] * 4, "left"])
    notes = "\n".join(f"{number}. {reason}" for number, reason in enumerate(reasons, 1))
    return [table, notes] if notes else [table]
