import io
import zipfile

import pytest

from lossalloc.errors import InputError
from lossalloc.inputs.files import MEGABYTE, check_archive, decode_text, read_bytes


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        *(("Zürich", e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("Zürich, Größe, Genève, 5 €/m³", "cp1252"),
        ("Liberté", "cp1252"),
        ("Bełchatów, Dąbrowa", "cp1250"),
        ("Москва Южная", "cp1251"),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_saved_text_reads_back(word, encoding, line_end):
    data = f"a: 1{line_end}id: {word}".encode(encoding)
    assert decode_text(data, "s", strict=True) == f"a: 1\nid: {word}"


@pytest.mark.parametrize(
    "data", ["a\nZürich ".encode() + b"\xe9 x", "a\n焊疚阜惦 北京".encode("gbk"), "a\nZürich".encode("gbk")]
)
def test_unclear_encoding_is_refused_only_when_strict(data):
    assert decode_text(data, "s").startswith("a\n")
    with pytest.raises(InputError, match=r"s, line 2: .*UTF-8"):
        decode_text(data, "s", strict=True)


def test_size_limit_and_missing_files(tmp_path):
    (tmp_path / "f").write_bytes(b"12345")
    assert read_bytes(tmp_path / "f", 5) == b"12345"
    for name, message in [("f", "limit"), ("g", "no such file"), (".", "folder")]:
        with pytest.raises(InputError, match=message):
            read_bytes(tmp_path / name, 4)


def zipped(size):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(size))
    return packed.getvalue()


def test_archive_expansion():
    check_archive(zipped(MEGABYTE), "a.xlsx")
    with pytest.raises(InputError, match=r"a\.xlsx: unpacks to 40 MB"):
        check_archive(zipped(40 * MEGABYTE), "a.xlsx")
    with pytest.raises(InputError, match="damaged"):
        check_archive(zipped(10)[:-9], "a.xlsx")
