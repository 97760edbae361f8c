"""A LaTeX document that pdflatex compiles as it stands. Each table can also be lifted into a paper."""

import unicodedata

from lossalloc.report.cells import printable, row_texts
from lossalloc.report.document import Document, Table

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[utf8]{inputenc}
\usepackage[a4paper,landscape,margin=15mm]{geometry}
\usepackage{booktabs,longtable}
\setlength{\parindent}{0pt}
\setlength{\LTleft}{0pt}
\begin{document}"""
_GREEK = {
    "ζ": "zeta",
    "ρ": "rho",
    "τ": "tau",
    "η": "eta",
    "λ": "lambda",
    "Ω": "Omega",
    "Δ": "Delta",
    "Σ": "Sigma",
}
_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    # Braces keep these from forming ligatures, or from being read as an argument of the line break before.
    **{character: f"{{{character}}}" for character in "[]*-`',<>"},
    **{letter: f"$\\{name}$" for letter, name in _GREEK.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "–": "--",
    "—": "---",
}
_NOT_IN_T1 = "ĦħĸĿŀŉŦŧſ"
WIDE_TABLE_CHARACTERS = 130


def escape(text: str) -> str:
    return "".join(_ESCAPES.get(c) or _character(c) for c in unicodedata.normalize("NFC", printable(text)))


def _character(character: str) -> str:
    """pdflatex stops at a letter that its fonts lack, so such a letter is shown by its code point."""
    known = character.isascii() or ("À" <= character <= "ž" and character not in _NOT_IN_T1)
    return character if known else f"{{[}}U+{ord(character):04X}{{]}}"


def to_latex(document: Document) -> str:
    blocks = [_PREAMBLE, f"\\section*{{{escape(document.title)}}}"]
    blocks += [f"\\textbf{{{escape(label)}:}} {escape(text)}\\par" for label, text in document.facts]
    blocks += [_table(table.for_reading()) for table in document.tables]
    blocks += [f"\\medskip Note: {escape(note)}\\par" for note in document.notes]
    return "\n".join([*blocks, r"\end{document}", ""])


def _table(table: Table) -> str:
    def lines(rows: list[list[str]]) -> list[str]:
        def cell(text: str, numeric: bool) -> str:
            return escape(text).replace("{-}", "$-$") if numeric else escape(text)

        numeric = [column.digits is not None for column in table.columns]
        return [" & ".join(map(cell, row, numeric)) + r" \\" for row in rows]

    alignment = ["l" if column.digits is None else "r" for column in table.columns]
    headings = [
        f"\\shortstack[{side}]{{" + r"\strut\\".join(map(escape, column.heading.split("\n"))) + r"\strut}"
        for side, column in zip(alignment, table.columns, strict=True)
    ]
    rows, footer = (row_texts(part, table.columns) for part in (table.rows, table.footer))
    width = sum(max(map(len, cells)) + 2 for cells in zip(*rows, *footer, strict=True))
    size = r"\scriptsize\setlength{\tabcolsep}{3pt}" if width > WIDE_TABLE_CHARACTERS else r"\small"
    return "\n".join(
        [
            f"\n\\subsection*{{{escape(table.title)}}}",
            f"{{{size}\\begin{{longtable}}{{{''.join(alignment)}}}",
            r"\toprule",
            " & ".join(headings) + r" \\",
            r"\midrule\endhead",
            *lines(rows),
            *([r"\midrule", *lines(footer)] if footer else []),
            r"\bottomrule",
            r"\end{longtable}}",
            f"{escape(table.caption)}\\par",
        ]
    )
