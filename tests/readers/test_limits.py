"""Small files that would swell to exhaust time or memory."""

import gzip
import io
import tracemalloc
import zipfile

import pytest

from sofc_p2p.core import text
from sofc_p2p.readers.formats import files
from sofc_p2p.readers.series import chosen_steps as window
from sofc_p2p.readers.tables import sheets, table
from tests.readers.samples import green_button, half_hours, load, refusal, workbook, zipped

MIB = 2**20
SHEET = "xl/worksheets/sheet1.xml"


def edited_workbook(old, new):
    rows = [line.split(",") for line in half_hours([1, 2]).splitlines()]
    with zipfile.ZipFile(io.BytesIO(workbook(rows))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members[SHEET]
    return zipped(members | {SHEET: members[SHEET].replace(old, new)})


def test_plain_file_over_the_limit(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    assert "limit of 1,024 MiB" in refusal(tmp_path / "huge.csv")


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})], ids=["gzip", "zip"])
def test_decompressed_bytes_count_and_are_not_kept(write, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_BYTES", 32 * MIB)
    path = write(pack(b"0" * 33 * MIB))
    tracemalloc.start()
    try:
        assert "limit of 32 MiB, counted after decompression" in refusal(path)
        assert tracemalloc.get_traced_memory()[1] < 24 * MIB
    finally:
        tracemalloc.stop()


def test_endless_blank_lines(write):
    assert "limit of 30,000,000 lines" in refusal(write(b"\n" * (table.MAX_LINES + 1)))


def test_endless_line(write):
    assert "16,777,216 bytes in one line" in refusal(write(b"," * 17 * MIB))


def test_one_wide_row_over_many_short_ones(write):
    assert "limit of 200,000,000 cells" in refusal(write("a," * 100_000 + "\n" + "1,2\n" * 2_001))


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [(table, "MAX_DISTINCT", "limit of 40 different values"), (window, "MAX_VALUES", "over 40 values")],
)
def test_too_many_values(write, monkeypatch, module, limit, message):
    monkeypatch.setattr(module, limit, 40)
    assert message in refusal(write(half_hours([1] * 48)))


def test_edited_workbook_is_sound(write):
    assert load(write(edited_workbook(b"<sheetData>", b"<sheetData> "))).kw.tolist() == [[1], [2]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"</sheetData>", b"<row>" + b"<c/>" * 2 * MIB + b"</row></sheetData>", "200 times its size"),
        (b'<row r="3"', b'<row r="2000000000"', "limit of 1,048,576 rows"),
        (
            b"</sheetData>",
            b"".join(b'<row r="%d"><c r="XFD%d"/></row>' % (n, n) for n in range(4, 2000)) + b"</sheetData>",
            "limit of 25,000,000 cells",
        ),
        (b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "aa">]><worksheet', "declares XML entities"),
        (b"</sheetData>", b"", "not a sound xlsx workbook"),
    ],
    ids=["packed", "far row", "far column", "entities", "damaged"],
)
def test_swelling_workbook(write, old, new, message):
    assert message in refusal(write(edited_workbook(old, new)))


@pytest.mark.parametrize("wrap", [bytes, gzip.compress, lambda data: zipped({"a.xlsx": data})])
def test_workbook_is_measured_inside_any_wrapping(write, monkeypatch, wrap):
    monkeypatch.setattr(sheets, "MAX_XML_BYTES", MIB)
    data = edited_workbook(b"</sheetData>", b" " * MIB + b"</sheetData>")
    assert "limit of 1 MiB" in refusal(write(wrap(data)))


def test_large_xml(write, monkeypatch):
    monkeypatch.setattr(files, "MAX_XML_BYTES", MIB)
    assert "limit of 1 MiB" in refusal(write(gzip.compress((green_button([1, 2]) + " " * MIB).encode())))


def test_xml_entities(write):
    laughs = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(9))
    content = f'<?xml version="1.0"?><!DOCTYPE feed [<!ENTITY e0 "1">{laughs}]>{green_button(["&e9;"])}'
    assert "declares XML entities" in refusal(write(content))
