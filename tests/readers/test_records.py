"""Small tables with known columns, and plain text."""

import pytest

from sofc_p2p.core.errors import InputError
from sofc_p2p.core.text import read_text
from sofc_p2p.readers.tables.records import read_records
from tests.readers.samples import workbook


def read(path):
    return read_records(path, ["name", "price"], ["a"], ["price", "a"])


@pytest.mark.parametrize(
    "content",
    [
        "name,price\nMüller,1234.5\n007,2\n",
        "Orders of the day\n\nNAME;Price;note\nMüller;1.234,5;x\n# a remark\n007;2\n".encode("cp1252"),
        ' name \t price \r\n"Müller"\t1 234.5\r\n="007"\t2\r\n'.encode("utf-16"),
        workbook([["name", "price"], ["Müller", 1234.5], ["007", 2]]),
    ],
    ids=["plain", "spreadsheet", "UTF-16", "xlsx"],
)
def test_records_in_any_dialect(write, content):
    assert read(write(content)).to_dict("list") == {"name": ["Müller", "007"], "price": [1234.5, 2]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,cost\nx,1\n", "has no column 'price'"),
        ("name,price,Price\nx,1,2\n", "line 1: two columns are called 'price'"),
        ("name,price\nx,1\ny,\n", "line 3: 'price' has no value"),
        ("name,price\nx,1\ny,1,5\n", "line 3: the row has more cells"),
        ("name,price\nx,cheap\n", "line 2: 'cheap' is not a number"),
        ("name;price\nx;1.234\ny;987\n", "line 2: '1.234' could hold a decimal mark or a thousands mark"),
    ],
)
def test_record_faults(write, content, message):
    with pytest.raises(InputError, match=message):
        read(write(content))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp932"])
def test_text_in_any_encoding(write, encoding):
    assert read_text(write('name = "田中家"\r\n', encoding=encoding)) == 'name = "田中家"\n'
