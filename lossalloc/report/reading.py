"""What a document needs before people read it: its terms spelled out, and no advice for the command line."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from lossalloc.report.document import Document, Table

# The term, the pattern of its use, and its meaning.
_TERMS = (
    ("IGO", r"\bIGO\b(?!\))", "The independent grid operator, which buys the loss back from the bidders."),
    ("ρ", "ρ", "The IGO's price for a MWh of loss: what one more MWh would cost it."),
    ("ζ", "ζ", "The power to inject at a bus so that the slack generates one unit less."),
    ("τ", "τ", "What the IGO would save in an hour if a bid that it takes in full offered one MW more."),
    ("η", "η", "What the IGO would save in an hour if a line could carry one MW more."),
    ("Ω", "Ω", "The marginal loss as the DC model estimates it."),
    ("ITL", r"\bITL\b", "Incremental transmission loss: the loss that one more unit fed in at a bus adds."),
    (
        "Unscaled loss",
        "Unscaled loss",
        "The sum of the shares as the method finds them, before they are scaled to the power flow's loss.",
    ),
    ("Pool", r"^\(?pool\)?$", "All generation and load that belongs to no transaction."),
    (
        "Slack",
        r"\b(Slack|SLACK)\b",
        "The generation that balances the grid, and so covers any loss that nobody buys.",
    ),
)
_SENTENCE_END = re.compile(r"(?<=[.?]) (?=[A-Z`-])")
_EXPLAINING = ("reason", "cause")  # columns that hold an error's message
_ADVICE = re.compile(r"(?:^|[ (])--[a-z]|`")


def with_terms(document: Document, more_texts: Iterable[str] = ()) -> Document:
    """With the meaning of each term that it uses. Where "(IGO)" follows its full name, that is enough."""
    texts = [*_texts(document), *more_texts]
    text, terms = "\n".join(texts), []
    for term, pattern, meaning in reversed(_TERMS):  # a meaning may use a term that stands before it
        if re.search(pattern, text, re.MULTILINE) and f"({term})" not in text:
            terms.append((term, meaning))
            text += f"\n{meaning}"
    return replace(document, terms=terms[::-1])


def for_readers(document: Document) -> Document:
    """Without the advice in its notes and messages, and without the tables that tell a reader nothing."""
    tables = [_unadvised(table) for table in document.tables if not table.data_only]
    return replace(document, tables=tables, notes=[without_advice(note) for note in document.notes])


def _unadvised(table: Table) -> Table:
    if table.columns[-1].key not in _EXPLAINING:
        return table
    return replace(table, rows=[[*row[:-1], without_advice(str(row[-1]))] for row in table.rows])


def without_advice(note: str) -> str:
    """Whoever gets a printed report can change neither a flag nor a key of the spec."""
    first, *rest = _SENTENCE_END.split(note)
    return " ".join([first, *(sentence for sentence in rest if not _ADVICE.search(sentence))])


def _texts(document: Document) -> Iterator[str]:
    for fact in (*document.answer, *document.facts, *document.method):
        yield from fact
    yield from document.notes
    for table in document.tables:
        yield from _of_table(table)


def _of_table(table: Table) -> Iterator[str]:
    yield from (table.title, table.caption)
    yield from (column.heading for column in table.columns if not column.data_only)
    yield from (row[0] for row in (*table.rows, *table.footer) if isinstance(row[0], str))
