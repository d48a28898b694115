"""However a table is saved, it gives the clean file's numbers."""

import datetime
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.studies import COUNT, POPULATION, ROWS, as_text
from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.io.tables import delimited
from warpkrige.io.tables.reading import parse_table
from warpkrige.settings.inputs import TableSettings

CLEAN = as_text(ROWS)
NAMED = as_text([[*ROWS[0], "año"], *([*row, "Doña, é"] for row in ROWS[1:])], ";")


def grouped(form, delimiter):
    return as_text(
        [ROWS[0], *([*row[:2], *(form(f"{int(n):,}") for n in row[2:])] for row in ROWS[1:])],
        delimiter,
    )


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def zipped(text):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("data/table.csv", text)
        archive.writestr("__MACOSX/data/._table.csv", "\0")
    return file.getvalue()


TYPED = [[int(cell) if cell.isdigit() else cell for cell in row] for row in ROWS]
SAVED = {
    "clean": CLEAN,
    "semicolons": as_text(ROWS, ";"),
    "tabs": as_text(ROWS, "\t"),
    "pipes": as_text(ROWS, "|"),
    "aligned": as_text(ROWS, "   "),
    "spaces after commas": as_text(ROWS, ", "),
    "sep line": "sep=;\n" + as_text(ROWS, ";"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": NAMED.encode("utf-16"),
    "utf-16 unmarked": NAMED.encode("utf-16-be"),
    "latin-1": NAMED.encode("latin-1"),
    "title rows": '"Cases, by county"\nExported 2003-01-05,,,\n\n' + CLEAN,
    "footnotes": CLEAN + "\nSource: the registry, 2003\nCounts of 2002 are provisional,,,\n",
    "footnote with commas": CLEAN + "Provisional, and subject to change,,\n",
    "row of units": as_text([ROWS[0], ["", "", "cases", "persons"], *ROWS[1:]]),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "pasted": as_text([*ROWS[:3], ROWS[0], *ROWS[3:]]),
    "header case": as_text([[" FIPS", "Year ", "CASES", "Persons"], *ROWS[1:]]),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "padded thousands": grouped(lambda n: f'"{n}  "', ","),
    "german thousands": grouped(lambda n: n.replace(",", "."), ";"),
    "french thousands": grouped(lambda n: n.replace(",", "\u202f"), ";"),
    "floats": as_text([ROWS[0], *([c + ".0" * c.isdigit() for c in r] for r in ROWS[1:])]),
    "excel-proofed ids": CLEAN.replace("01001", '="01001"'),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "xlsx": workbook([["Notes"], ["none"]], [["Cases by county"], [], *TYPED]),
    "parquet": pd.DataFrame(ROWS[1:], columns=ROWS[0]).astype({"cases": float}).to_parquet(),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_numbers(read, form):
    result = read(SAVED[form], per=1000)
    assert result["region"].values.tolist() == ["01003", "01001", "NA"]
    assert result["period"].values.tolist() == ["2001", "2002"]
    assert_array_equal(result["count"], COUNT)
    assert_array_equal(result["population"], POPULATION)
    assert_allclose(result["value"], 1000 * COUNT / POPULATION)


@pytest.mark.parametrize("form", [f for f in SAVED if isinstance(SAVED[f], str)])
def test_the_quick_path_for_large_files_agrees(read, form, monkeypatch):
    monkeypatch.setattr(delimited, "QUICK_FROM_CHARACTERS", 0)
    assert_array_equal(read(SAVED[form])["count"], COUNT)


def numbers(cells, whole=False, delimiter=";", **options):
    text = as_text([["id", "v"], *(["a", f'"{cell}"'] for cell in cells)], delimiter)
    return parse_table(text.encode(), "t.csv", ["id", "v"], TableSettings(**options)).numbers(
        "v", whole
    )


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "1,234"], [1.5, 1.234]),
        (["1.5", "1,234"], [1.5, 1234]),
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1,234,567", "2,000"], [1234567, 2000]),
        (["\u22123,5", "+2", "1,5E-3"], [-3.5, 2, 0.0015]),
        (["12 %", "1'234.5", "(7)"], [12, 1234.5, -7]),
    ],
)
def test_other_cells_settle_the_decimal_mark(cells, expected):
    assert_allclose(numbers(cells), expected)


def test_a_truly_ambiguous_number_asks_for_the_setting():
    with pytest.raises(WarpkrigeError, match=r"t.csv, row 2, column 'v': '1,234'.*`decimal"):
        numbers(["1,234", "5"])
    assert numbers(["1,234"], decimal=",") == 1.234
    assert numbers(["1,234"], decimal=".") == 1234
    assert numbers(["1,234"], whole=True, delimiter=",") == 1234


@pytest.mark.parametrize("mark", ["-9999", "-9999.0", ".", "-", "\\N", "n/a", "NA", "", "#N/A"])
def test_marks_for_no_value_are_missing(read, mark):
    result = read(CLEAN.replace(",1500,", f",{mark},"))
    assert np.isnan(result["value"][0, 0])
    assert result["count"].sum() == 24


def test_a_censored_count_is_missing_with_a_warning(read):
    with pytest.warns(WarpkrigeWarning, match=r"row 3.*'\*'.*too high"):
        assert np.isnan(read(CLEAN.replace(",1500,", ",*,"))["count"][0, 0])


def test_marks_of_ones_own_can_be_listed():
    with pytest.raises(WarpkrigeError, match=r"'M' is not a number.*`missing`"):
        numbers(["M", "1"])
    assert_array_equal(numbers(["M", "-77.0", "1"], missing=["M", -77]), [np.nan, np.nan, 1])


def test_a_workbooks_dates_and_decimals_are_taken_as_they_are(read):
    rows = [["fips", "year", "v"]]
    rows += [[i, datetime.datetime(2001, 4, 3), 1.234] for i in (1001, 1003, "NA")]
    result = read(workbook(rows), count=None, population=None, value="v")
    assert result["period"].item() == "2001-04-03"
    assert (result["value"] == 1.234).all()


def test_a_doubtful_encoding_is_warned_of(read):
    text = NAMED.replace("Doña, é", "Москва")
    with pytest.warns(WarpkrigeWarning, match="Give its `encoding`"):
        read(text.encode("cp1251", "replace"))
    assert_array_equal(read(text.encode("cp1251", "replace"), encoding="cp1251")["count"], COUNT)
    with pytest.warns(WarpkrigeWarning, match="UTF-8 but for a few bytes"):
        assert_array_equal(read(NAMED.encode().replace(b"D", b"\xe9", 1))["count"], COUNT)


def test_select_keeps_some_rows(read):
    rows = [[*ROWS[0], "land"], *([*row, land] for row in ROWS[1:] for land in ("NO", "SE"))]
    assert_array_equal(read(rows, select={"land": False})["count"], COUNT)  # YAML's reading of NO
    with pytest.raises(WarpkrigeError, match=r"no row has 'DK'.*'NO', 'SE'"):
        read(rows, select={"land": "DK"})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("fips,year,cases,persons\n", "no rows"),
        (CLEAN.replace("cases", "case"), "no column 'cases'. Did you mean 'case'"),
        (CLEAN.replace("23288", "23,288"), "row 2 has 5 cells"),
        (CLEAN.replace("01003,2001", '"01003,2001'), "quote"),
        ("<!DOCTYPE html><html></html>", "HTML"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "Save it as .xlsx"),
        (SAVED["xlsx"][:900], "damaged"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_broken_file_is_refused_by_name(read, content, message):
    with pytest.raises(WarpkrigeError, match=f"table.csv.*{message}"):
        read(content)
