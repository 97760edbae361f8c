"""Each party's own statement, from a finished settlement."""

import hashlib
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from lossalloc.common.progress import progress
from lossalloc.errors import InputError, name_some
from lossalloc.inputs.binding.names import Directory
from lossalloc.report.names import BY_EXTENSION, choose_format
from lossalloc.report.output import write
from lossalloc.settlement.billing.bill import Bill
from lossalloc.settlement.billing.party_statements import bills
from lossalloc.settlement.revision.adjustments import with_former_parties
from lossalloc.settlement.statement import Statement
from lossalloc.settlement.storage.folder import MANIFEST
from lossalloc.settlement.storage.stored import load_statement

LONGEST_STEM = 50  # letters, so that a name of four bytes each still fits every file system
_RESERVED_BY_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def read_bill(folder: str | os.PathLike[str], party: str | int) -> Bill:
    """The statement of one party of the table `due`, with nothing of the others in it."""
    statement = with_former_parties(load_statement(Path(folder)))
    return next(bills(Path(folder), statement, [_party_named(statement, str(party))]))


def write_bills(
    folder: str | os.PathLike[str],
    output: str | os.PathLike[str],
    format: str = "html",
    *,
    table: str | None = None,
) -> dict[str, Path]:
    """Write each party's statement into the folder `output`, and return each party's file."""
    extension = next(end for end, name in BY_EXTENSION.items() if name == choose_format(format, None))
    statement, target = with_former_parties(load_statement(Path(folder))), Path(output)
    if (target / MANIFEST).exists():
        raise InputError(f"{target}: this folder holds a settlement. Write the bills into another.")
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{target}: cannot make this folder: {error.strerror}. Name another.") from None
    parties = list(statement.due.index)
    files = {
        party: target / f"{stem}{extension}" for party, stem in zip(parties, _stems(parties), strict=True)
    }
    with progress("Writing", len(parties), "bills") as bar:
        for bill in bills(Path(folder), statement, parties):
            write(bill, files[bill.party], format, table=table)
            bar.update(1)
    return files


def _party_named(statement: Statement, wanted: str) -> str:
    parties = statement.due.index
    directory = Directory(parties)
    if (row := directory.find(wanted)) is not None:
        return parties[row]
    holdings = statement.holdings
    if len(owners := holdings.index[holdings["name"] == wanted]):
        raise InputError(f"'{wanted}' is no party: it belongs to '{owners[0]}', who gets the bill.")
    raise InputError(
        f"this settlement has no party '{wanted}'.{directory.suggest(wanted)} Its parties are "
        f"{name_some(list(parties))}; the table due lists them all."
    )


def _stems(parties: Sequence[str]) -> list[str]:
    """File names that stay apart on every system. Where a name had to change, its hash follows."""

    def folded(name: str) -> str:
        return unicodedata.normalize("NFKC", name).casefold()

    alike, stems = Counter(map(folded, parties)), []
    for party in parties:
        stem = re.sub(r"[^\w .()+-]", "_", party)[:LONGEST_STEM].strip(" .-")
        stem = f"_{stem}" if _RESERVED_BY_WINDOWS.match(stem) else stem
        digest = hashlib.sha256(party.encode(errors="replace")).hexdigest()[:8]
        stems.append(stem if stem == party and alike[folded(party)] == 1 else f"{stem}~{digest}")
    return stems
