"""A LaTeX document that pdflatex compiles as it stands. Each table can also be lifted into a paper."""

import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from lossalloc.report.cells import code_point, printable, row_texts
from lossalloc.report.document import Column, Document, Facts, Table

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[utf8]{inputenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[a4paper,landscape,margin=15mm,includefoot]{geometry}
\usepackage{array,booktabs,longtable}
\setlength{\LTleft}{0pt}
\setlength{\LTpre}{0pt}
\setlength{\LTpost}{4pt}
\raggedright
\newcommand{\needlines}[1]{\par\penalty0
  \ifdim\dimexpr\pagegoal-\pagetotal\relax<#1\baselineskip\newpage\fi}
\begin{document}"""
_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "  # noqa: SIM905
        "upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        strict=True,
    )
)
_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    # Braces keep these from forming ligatures, or from being read as an argument of the line break before.
    **{character: f"{{{character}}}" for character in "[]*-,<>"},
    **{letter: f"$\\{name}$" for letter, name in _GREEK.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "−": "$-$",
    "\xa0": "~",
}
_NOT_IN_T1, _ALSO_IN_THE_FONTS = "ĦħĸĿŀŉŦŧſ", "ȘșȚț€£¥§°±²³µ·«»‘’‚“”„…"
LONGEST_WORD = 20  # characters; a longer one may break anywhere, and a heading wraps there
WIDEST_TEXT_EM, PAGE_POINTS = 32, 755
PAGE_ROWS, TITLE_LINES = 30, 8
# From large to small: the command, the width of an em and the space between two columns, in points.
_SIZES = (
    (r"\small", 9.3, 12),
    (r"\footnotesize\setlength{\tabcolsep}{4pt}", 8.6, 8),
    (r"\scriptsize\setlength{\tabcolsep}{3pt}", 8.0, 6),
)
# In em, and never less than the truth. Any other character counts as the widest.
_WIDTHS = {
    **dict.fromkeys("abcdefghknopqrsuvxyz", 0.56),
    **dict.fromkeys("0123456789/", 0.5),
    **dict.fromkeys(" .,:;()[]ijlt", 0.39),
    **dict.fromkeys("ABCDEFGHIJKLNOPQRSTUVXYZw-+_", 0.79),
    ".": 0.28,
}


def escape(text: str) -> str:
    def word(letters: str) -> str:
        joint = r"\hspace{0pt}" if len(letters) > LONGEST_WORD else ""
        return joint.join(_ESCAPES.get(letter, letter) for letter in letters)

    return " ".join(map(word, _in_the_fonts(text).split(" ")))


def _in_the_fonts(text: str) -> str:
    """pdflatex stops at a letter that its fonts lack, so such a letter is shown by its code point."""

    def known(c: str) -> bool:
        return (
            c.isascii()
            or c in _ESCAPES
            or c in _ALSO_IN_THE_FONTS
            or ("À" <= c <= "ž" and c not in _NOT_IN_T1)
        )

    text = unicodedata.normalize("NFC", printable(text))
    return text if text.isascii() else "".join(c if known(c) else code_point(c) for c in text)


def to_latex(document: Document) -> str:
    blocks = [_PREAMBLE, f"\\section*{{{escape(document.title)}}}"]
    blocks += [*_facts(document.answer), *(f"\\medskip Note: {escape(note)}\\par" for note in document.notes)]
    blocks += [r"\medskip", *_facts(document.facts)]
    blocks += [_table(table.for_reading()) for table in document.tables]
    for title, facts in document.appendices:
        blocks += [f"\\subsection*{{{title}}}", *_facts(facts)]
    return "\n".join([*blocks, r"\end{document}", ""])


def _facts(facts: Facts) -> list[str]:
    return [f"\\textbf{{{escape(label)}:}} {escape(text)}\\par" for label, text in facts]


@dataclass(frozen=True)
class _Typeset:
    """A column as LaTeX."""

    alignment: str
    heading: str
    cells: list[str]
    width_em: float


def _table(table: Table) -> str:
    texts = row_texts([*table.rows, *table.footer], table.columns)
    columns = [_typeset(column, [row[n] for row in texts]) for n, column in enumerate(table.columns)]
    size, em, gap = next((size for size in _SIZES if _fits(columns, *size[1:])), _SIZES[-1])
    parts = [_longtable(part, len(table.rows), size) for part in _side_by_side(columns, em, gap)]
    # A table that fits one page is kept on one, and no title is left behind at the foot of a page.
    lines = TITLE_LINES + (len(texts) if len(texts) <= PAGE_ROWS else 3)
    title = f"\n\\needlines{{{lines}}}\n\\subsection*{{{escape(table.title)}}}"
    return "\n".join([title, "\n\\bigskip\n".join(parts), f"{escape(table.caption)}\\par"])


def _typeset(column: Column, texts: Sequence[str]) -> _Typeset:
    side = "l" if column.digits is None else "r"
    lines = [
        piece
        for line in column.heading.split("\n")
        for piece in textwrap.wrap(_in_the_fonts(line), LONGEST_WORD)
    ]
    heading = f"\\shortstack[{side}]{{" + r"\strut\\".join(map(escape, lines)) + r"\strut}"
    width = max(
        (sum(_WIDTHS.get(c, 1.05) for c in _in_the_fonts(text)) for text in {*lines, *texts}), default=0
    )
    cells = [escape(text) if side == "l" else escape(text).replace("{-}", "$-$") for text in texts]
    if width <= WIDEST_TEXT_EM:
        return _Typeset(side, heading, cells, width)
    return _Typeset(
        f">{{\\raggedright\\arraybackslash}}p{{{WIDEST_TEXT_EM}em}}", heading, cells, WIDEST_TEXT_EM
    )


def _fits(columns: Sequence[_Typeset], em: float, gap: float) -> bool:
    return sum(column.width_em * em + gap for column in columns) <= PAGE_POINTS


def _side_by_side(columns: Sequence[_Typeset], em: float, gap: float) -> Iterator[list[_Typeset]]:
    """As many columns as fit the page, then the next ones. Each part repeats the first column."""
    part = [columns[0]]
    for column in columns[1:]:
        if not _fits([*part, column], em, gap):
            yield part
            part = [columns[0]]
        part.append(column)
    yield part


def _longtable(columns: Sequence[_Typeset], body_rows: int, size: str) -> str:
    lines = [" & ".join(row) + r" \\" for row in zip(*(column.cells for column in columns), strict=True)]
    return "\n".join(
        [
            f"{{{size}\\begin{{longtable}}{{{''.join(column.alignment for column in columns)}}}",
            r"\toprule",
            " & ".join(column.heading for column in columns) + r" \\",
            r"\midrule\endhead",
            *lines[:body_rows],
            *([r"\midrule", *lines[body_rows:]] if lines[body_rows:] else []),
            r"\bottomrule",
            r"\end{longtable}}",
        ]
    )
