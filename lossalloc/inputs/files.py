"""Bytes and text from users' files, within stated limits."""

import codecs
import io
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lossalloc.errors import InputError

MEGABYTE = 2**20
MOST_ARCHIVE_BYTES = 4096 * MEGABYTE
MOST_ARCHIVE_MEMBERS = 10_000
# Sheets and CGMES pack 10 to 50 times; only padding packs much better.
MOST_ARCHIVE_RATIO = 200
HARMLESS_ARCHIVE_BYTES = 32 * MEGABYTE

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251")
# What words do not look like: undefined bytes, long runs of accents, mixed scripts, symbols among letters.
_SIGNS_OF_WRONG_CODE_PAGE = re.compile(
    r"\ufffd|[À-ž]{4}|[a-zA-Z][Ѐ-ӿ]|[Ѐ-ӿ][a-zA-Z]|[а-џ][Ѐ-Я]"
    r"|[£¥³¹¯¿¼¾][a-zà-ÿ]|[a-zà-ÿ][£¥¹¯¿¼¾]|[¨¸˛ˇ˘˙˝¤¦¬¶ƒ]"
)


@contextmanager
def open_binary(path: str | os.PathLike[str]) -> Iterator[io.BufferedReader]:
    """Open a file for reading; a file that cannot be opened is the input's fault."""
    try:
        stream = Path(path).open("rb")  # noqa: SIM115
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from None
    with stream:
        yield stream


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """The whole file, unless it holds more than `limit` bytes."""
    with open_binary(path) as stream:
        # Pipes and devices report no size, so the read is bounded too.
        if os.fstat(stream.fileno()).st_size <= limit and len(data := stream.read(limit + 1)) <= limit:
            return data
    raise InputError(f"{path}: larger than the limit of {limit / MEGABYTE:g} MB for this kind of file.")


def detect_encoding(head: bytes) -> str:
    """The encoding of a file that starts with these bytes: as marked, else UTF-8, else a code page."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    start = head[:4096]
    even_zeros, odd_zeros = start[::2].count(0), start[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(start) / 8:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    if head.isascii():
        return "utf-8"
    text = codecs.getincrementaldecoder("utf-8")("ignore").decode(head)
    stray_bytes = len(head) - len(text.encode())
    # Text in a code page seldom forms UTF-8 sequences by chance.
    if len(text) - len(text.encode("ascii", "ignore")) >= stray_bytes:
        return "utf-8"
    sample = b"\n".join(line for line in head.splitlines() if not line.isascii())[:MEGABYTE]
    return min(
        _CODE_PAGES, key=lambda page: len(_SIGNS_OF_WRONG_CODE_PAGE.findall(sample.decode(page, "replace")))
    )


def decode_text(data: bytes, name: str, *, strict: bool = False) -> str:
    """The text of a file, without byte-order mark and with every line ending in a line feed.

    Letters that fit no encoding are tolerated, as in a case file's comments, unless `strict`.
    """
    encoding = detect_encoding(data)
    text = data.decode(encoding, "replace")
    doubt = _SIGNS_OF_WRONG_CODE_PAGE if encoding in _CODE_PAGES else re.compile("\ufffd")
    if strict and "\0" not in text and (found := doubt.search(text)):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(
            f"{name}, line {line}: the text is damaged, or its encoding is unclear. Save the file as UTF-8."
        )
    if "\0" in text:
        raise InputError(f"{name}: this is not a text file. Save it as plain text in UTF-8.")
    # DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def unpacked_limit(packed_bytes: int) -> int:
    return min(MOST_ARCHIVE_BYTES, max(HARMLESS_ARCHIVE_BYTES, MOST_ARCHIVE_RATIO * packed_bytes))


def check_archive(source: bytes | str | os.PathLike[str], name: str) -> None:
    """Refuse a zip file (xlsx is one) that is damaged or unpacks to an unreasonable size.

    The declared sizes can be trusted, because `zipfile` never unpacks a member past its own.
    """
    with io.BytesIO(source) if isinstance(source, bytes) else open_binary(source) as stream:
        packed = stream.seek(0, os.SEEK_END)
        try:
            with zipfile.ZipFile(stream) as archive:
                members = archive.infolist()
        except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError):
            raise InputError(
                f"{name}: not an xlsx or zip file, or damaged, or locked by a password. Save it again."
            ) from None
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{name}: locked by a password. Save it without one.")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise InputError(f"{name}: packed by an unusual method. Pack it again as an ordinary zip file.")
    if len(members) > MOST_ARCHIVE_MEMBERS:
        raise InputError(f"{name}: holds {len(members):,} files; the limit is {MOST_ARCHIVE_MEMBERS:,}.")
    unpacked = sum(member.file_size for member in members)
    if unpacked > (limit := unpacked_limit(packed)):
        raise InputError(
            f"{name}: unpacks to {unpacked / MEGABYTE:,.0f} MB; "
            f"the limit for an archive of its size is {limit / MEGABYTE:,.0f} MB."
        )
