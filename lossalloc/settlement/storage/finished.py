"""A finished folder of any format, opened for reading, and whether its files are as they were written."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from lossalloc.settlement.statement import Statement
from lossalloc.settlement.storage.checkpoint import DETAILED
from lossalloc.settlement.storage.fingerprints import Fingerprints
from lossalloc.settlement.storage.folder import (
    CHECKPOINTS,
    CHECKSUMS,
    FINGERPRINTS,
    MANIFEST,
    STATEMENT,
    checkpoint_name,
    checksum,
    chunk_file_name,
    parsed,
    read_manifest,
    this_build,
)
from lossalloc.settlement.storage.stored import load_statement

DAMAGE = (OSError, ValueError, LookupError, TypeError, AttributeError)  # what reading a changed file raises
MISSING, CHANGED = "is missing or cannot be read", "does not match its checksum"
STRAY = "is no part of the settlement"


@dataclass(frozen=True)
class Checkpoint:
    """A chunk's summary, as far as all formats have it."""

    files: dict[str, int]  # the CRC-32 of each
    series: pd.DataFrame  # a row for each interval
    sums: list[tuple[str, str, pd.DataFrame]]  # the table, the month, and its sums by row

    @classmethod
    def of(cls, summary: dict[str, Any]) -> "Checkpoint":
        if "ledger" in summary:  # format 1, in which a chunk can span months
            series = summary["totals"]
            entries = [(e["table"].replace("volumes", "factors"), e["month"], e) for e in summary["ledger"]]
        else:
            series = summary["series"]
            entries = [(table, summary["month"], entry) for table, entry in summary["sums"].items()]
        intervals = pd.DataFrame(series, dtype=float)
        intervals["failed"] = intervals.index.isin([row for row, _ in summary["failures"]]).astype(float)
        sums = [
            (table, month, pd.DataFrame(e["sums"], e["rows"], dtype=float)) for table, month, e in entries
        ]
        return cls(dict(summary.get("files", {})), intervals, sums)


class FinishedFolder:
    def __init__(self, path: Path) -> None:
        self.path, self.manifest = path, read_manifest(path)
        self.is_format_one = self.manifest["format"] == 1
        self.is_of_this_build = self.manifest["build"] == this_build()

    @cached_property
    def statement(self) -> Statement:
        return load_statement(self.path)

    @cached_property
    def identity(self) -> str:
        """The checksum of the file that stands for all others. Format 1 has none, so its statement does."""
        return checksum((self.path / (STATEMENT if self.is_format_one else CHECKSUMS)).read_bytes())

    @cached_property
    def fingerprints(self) -> Fingerprints | None:
        """None in format 1, and where the file is damaged."""
        if self.is_format_one or self.fault(FINGERPRINTS):
            return None
        content = self.read_json(FINGERPRINTS)
        return Fingerprints(content["terms"], content["intervals"])

    @cached_property
    def chunk_lengths(self) -> list[int]:
        """Empty if the folder no longer tells them."""
        if not self.is_format_one:
            return self._checksums.get("chunk_lengths", [])
        intervals, stored = len(self.statement.series), len(list((self.path / CHECKPOINTS).glob("*.json")))
        size = max((len(each.series) for each in map(self.checkpoint, range(stored)) if each), default=0)
        return [min(size, intervals - first) for first in range(0, intervals, size)] if size else []

    @cached_property
    def _checksums(self) -> dict[str, Any]:
        try:
            content = self.read_json(CHECKSUMS)
            return {
                "sha256": dict(content["sha256"]),
                "chunk_lengths": list(map(int, content["chunk_lengths"])),
            }
        except DAMAGE:
            return {}

    @property
    def final_files(self) -> list[str]:
        """Those with a checksum that belong to no chunk."""
        listed = self._checksums.get("sha256", [CHECKSUMS])
        return [] if self.is_format_one else [name for name in listed if not name.startswith(CHECKPOINTS)]

    def fault(self, name: str) -> str | None:
        """Why a final file or a checkpoint is not as it was written."""
        try:
            found = checksum((self.path / name).read_bytes())
            return None if self.is_format_one or found == self._checksums["sha256"][name] else CHANGED
        except DAMAGE:
            return MISSING

    def checkpoint(self, number: int) -> Checkpoint | None:
        try:
            return Checkpoint.of(self.read_json(checkpoint_name(number)))
        except DAMAGE:
            return None

    def chunk_faults(self, number: int) -> Iterator[tuple[str, str]]:
        """Each file of a chunk that is not as it was written, and why."""
        own = checkpoint_name(number)
        try:
            summary = self.read_json(own)
            files, is_of_this_settlement = dict(summary["files"]), summary["settlement"] == self.manifest
        except DAMAGE:
            yield own, MISSING
            return
        if self._checksums and self.fault(own):
            yield own, CHANGED
        elif not is_of_this_settlement:
            yield MANIFEST, "does not agree with the checkpoints"
        for name in (chunk_file_name(table, number) for table in DETAILED):
            if name not in files:
                yield from [(name, STRAY)] * (self.path / name).exists()
                continue
            try:
                if zlib.crc32((self.path / name).read_bytes()) != files[name]:
                    yield name, CHANGED
            except OSError:
                yield name, MISSING

    def stray_files(self) -> Iterator[tuple[str, str]]:
        """Parquet files beyond the chunks. Whoever reads a whole table would take them in."""
        if not self.chunk_lengths:
            yield CHECKPOINTS if self.is_format_one else CHECKSUMS, MISSING
            return
        for table in DETAILED:
            own = {chunk_file_name(table, number) for number in range(len(self.chunk_lengths))}
            names = (f"{table}/{path.name}" for path in sorted(self.path.glob(f"{table}/*.parquet")))
            yield from ((name, STRAY) for name in names if name not in own)

    def read_json(self, name: str) -> Any:
        return parsed((self.path / name).read_bytes())
