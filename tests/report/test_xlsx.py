import io
import zipfile

import openpyxl
import pandas as pd
import pytest

import lossalloc
from lossalloc.report.describe import describe
from lossalloc.report.document import Column, Document, Table
from lossalloc.report.formats.xlsx import to_xlsx


def book_of(result):
    return openpyxl.load_workbook(io.BytesIO(lossalloc.render(result, "xlsx")))


@pytest.mark.parametrize("name", ["table3", "dsi", "comparison", "factors", "sweep", "statement"])
def test_each_sheet_holds_what_the_csv_of_its_table_does(sample, name):
    keys = [table.key for table in describe(sample(name)).tables]
    sheets = pd.read_excel(io.BytesIO(lossalloc.render(sample(name), "xlsx")), sheet_name=None)
    assert list(sheets) == ["about", *keys]
    for key in keys:
        text = io.StringIO(lossalloc.render(sample(name), "csv", table=key))
        expected = pd.read_csv(text, float_precision="round_trip")
        pd.testing.assert_frame_equal(sheets[key], expected, check_dtype=False, rtol=1e-14, atol=0)


def test_numbers_are_numbers_and_bus_numbers_are_names(sample):
    sheet = book_of(sample("dsi"))["allocation"]
    bus, generation = sheet[2][:2]
    assert (bus.value, bus.data_type) == ("1", "s")
    assert (generation.value, generation.data_type, generation.number_format) == (172, "n", "#,##0.00")
    assert sheet.freeze_panes == "B2"


def test_the_first_sheet_has_the_header_and_the_sums(sample):
    about = dict(book_of(sample("table3"))["about"].values)
    assert (about["Case"], about["Method"]) == ("ieee300.json", "given")
    assert about["Total: loss_mw"] == pytest.approx(sample("table3").total_loss_mw)
    assert about["Unallocated: loss_mw"] == pytest.approx(sample("table3").total_loss_mw - 343)


def test_it_holds_no_clock_time(sample):
    data = lossalloc.render(sample("factors"), "xlsx")
    assert data == lossalloc.render(sample("factors"), "xlsx")
    assert {entry.date_time[0] for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()} == {1980}
    assert book_of(sample("factors")).properties.modified.year == 2000


def test_sheet_names_are_legal_and_unique():
    keys = ["About", "a/b", "a?b", "x" * 40, "x" * 41, "'q'", "", "History"]
    tables = [Table(key, key, [Column("mw", "MW", 1)], []) for key in keys]
    names = openpyxl.load_workbook(io.BytesIO(to_xlsx(Document("", [], tables, "")))).sheetnames
    assert names == [
        "about",
        "About_2",
        "a_b",
        "a_b_2",
        "x" * 31,
        "x" * 29 + "_2",
        "_q_",
        "table",
        "History_2",
    ]


def test_a_table_that_no_sheet_holds_is_refused_not_cut():
    table = Table("flows", "Flows", [Column("mw", "MW", 1)], [[1.0]] * 2**20)
    with pytest.raises(lossalloc.InputError, match=r"'flows' has 1,048,576 rows.*CSV"):
        to_xlsx(Document("", [], [table], "flows"))
