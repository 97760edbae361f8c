import datetime

import openpyxl
import pytest

from lossalloc.errors import InputError
from lossalloc.inputs.spec import load_spec

EXPECTED = [("007", 1400.5, {"10": 0.6, "26": 0.4}, {"Zürich": 1}), ("NO", 2.125, {"1:30": 1}, {"8": 1})]
HEADER = ["id", "mw", "sellers", "buyers"]


def sales(spec):
    return [(t.id, t.mw, t.sellers, t.buyers) for t in spec.transactions]


@pytest.fixture
def load_csv(tmp_path):
    def load(text, key="transactions", encoding="utf-8"):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        (tmp_path / "s.yaml").write_text(f"{key}: t.csv")
        return load_spec(tmp_path / "s.yaml")

    return load


def save(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "id,mw,sellers,buyers\n007,1400.5,10: 60%; 26: 40%,Zürich\nNO,2.125,1:30,8",
        'sep=;\r\nID;MW;Sellers;Buyers;\r\n007;1.400,5;"10: 0,6; 26: 0,4";Zürich;\r\n'
        ";;;;\r\nNO;2,125;1:30;8;",
        "Sales, March\n\n\tid\tmw\tsellers\tbuyers\n"
        "\t007\t1400,5\t10: 0,6, 26: 0,4\tZürich\n\tNO\t2,125\t1:30\t8",
        "id, mw, sellers, buyers, Note\n"
        '007 , "1,400.5" , "{10: 0.6, 26: 0.4}", Zürich, "a\nb"\nNO,2.125,1:30,8',
        "id|mw|sellers|buyers\n# March\n007|1400.5|10:60%;26:40%|Zürich\nNO|2.125|1:30|8\n\n",
    ],
)
def test_csv_as_people_save_it(load_csv, text, encoding):
    assert sales(load_csv(text, encoding=encoding)) == EXPECTED


def test_rows_and_hash_follow_the_table(load_csv):
    spec = load_csv("Bids\nbus,price,max_mw\n\n1,2,3\n4,5,6", "bids")
    assert spec.where("bids", 1, "bus") == "t.csv, row 5"
    assert spec.sha256 != load_csv("Bids\nbus,price,max_mw\n\n1,2,3\n4,5,7", "bids").sha256


def test_thousands_need_evidence_in_their_own_column(load_csv):
    assert load_csv("bus;price;max_mw\n1;2;1.200\n1;2;3,5", "bids").bids[0].max_mw == 1200
    assert load_csv("bus;price;max_mw\n1;2,5;1,200", "bids").bids[0].max_mw == 1.2
    assert load_csv("bus,price,max_mw\n1,2,1.200", "bids").bids[0].max_mw == 1.2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus;price;max_mw\n1;2,5;1.200", r"row 2: max_mw: '1\.200' is ambiguous"),
        ("bus;price;max_mw\n1;2;1,200", "row 2: max_mw: '1,200' is ambiguous"),
        ('bus,price,max_mw\n1,2,"1,200"', "row 2: max_mw: '1,200' is ambiguous"),
        ("bus,price,max_mw\n1,12,5,20", "row 2: column 4 holds '20'"),
        ("bus,price,max_mw,zeta\n1,12,5,20,", "row 2: the row has 5 cells"),
        ("bus,price,max_mw\n1,,3\n1,NaN,3", r"(?s)row 2: price.*row 3: price"),
        ("id,bus,price,max_mw\nA,1,2,3\nA,1,2,3", r"row 3: .*duplicate of the one at t\.csv, row 2"),
        ("bus,prise,max_mw\n", "row 1: unknown column 'prise'. Did you mean 'price'"),
        ("bus,price,Price\n", "given twice"),
        ('bus,price,max_mw\n"1,2,3\n4,5,6', "row 2: not valid CSV"),
        ("1,2,3", "no header"),
    ],
)
def test_faulty_csv(load_csv, text, message):
    with pytest.raises(InputError, match=message):
        load_csv(text, "bids")


@pytest.mark.parametrize("name", ["none.csv", "t.pickle", "x" * 5000 + ".csv"], ids=range(3))
def test_no_such_table(name):
    with pytest.raises(InputError, match=r"spec\.bids: "):
        load_spec({"bids": name})


def test_one_workbook_for_several_keys(tmp_path):
    path = tmp_path / "m.xlsx"
    rows = [["March"], [], HEADER, [7, 1400.5, "10: 60%\n26: 40%", "Zürich"], [], ["NO", 2.125, "1:30", 8.0]]
    book = save(path, Transactions=rows, offers=[["bus", "price", "max_mw"], [54, "12,5", 20]])
    book["Transactions"]["A4"].number_format = "000"
    book.save(path)
    spec = load_spec({"transactions": path, "bids": f"{path}#offers"})
    assert sales(spec) == EXPECTED
    assert (spec.bids[0].bus, spec.bids[0].price) == ("54", 12.5)
    assert spec.where("transactions", 1).endswith("m.xlsx, row 6")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["A", "=1+1", 1, 2], "row 2: mw: the cell's formula has no saved value"),
        (["=B1", "=B1", "=B1", "=B1"], "row 2: buyers: the cell's formula has no saved value"),
        (["A", "#DIV/0!", 1, 2], "row 2: mw: the cell shows the error"),
        (["A", 1, datetime.time(1, 30), 2], "row 2: sellers: .*date or time"),
    ],
)
def test_faulty_cells(tmp_path, row, message):
    save(tmp_path / "t.xlsx", any=[HEADER, row])
    with pytest.raises(InputError, match=message):
        load_spec({"transactions": tmp_path / "t.xlsx"})


def test_two_fitting_sheets_are_not_guessed(tmp_path):
    save(tmp_path / "t.xlsx", March=[HEADER], April=[HEADER])
    with pytest.raises(InputError, match="'March', 'April' could each"):
        load_spec({"transactions": tmp_path / "t.xlsx"})
