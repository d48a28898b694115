"""Binary formats give the text file's numbers, or are named for what they are."""

import datetime
import io
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
import xlwt
from numpy.testing import assert_array_equal

from tests.io.studies import COUNT, POPULATION, ROWS, observations_of
from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.tables.reading import parse_table

FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0], dtype=object).astype(
    {"year": float, "cases": float, "persons": float}
)
GRID = [["Cases by county"], [], ROWS[0], *FRAME.to_numpy().tolist()]


def save_xls(rows, path):
    book = xlwt.Workbook()
    book.add_sheet("notes").write(0, 0, "none")
    sheet, dated = book.add_sheet("cases"), xlwt.easyxf(num_format_str="DD/MM/YY")
    for number, row in enumerate(rows):
        for at, cell in enumerate(row):
            sheet.write(number, at, cell, *[dated] * isinstance(cell, datetime.date))
    book.save(path)


def save_ods(rows, path):
    def cell(value):
        kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
        return f'<table:table-cell office:value-type="{kind}"><text:p>{value}</text:p></table:table-cell>'  # noqa: E501

    body = "".join(f"<table:table-row>{''.join(map(cell, r))}</table:table-row>" for r in rows)
    table = f'<table:table table:name="cases">{body}</table:table>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:spreadsheet>{table}</office:spreadsheet>")


WRITERS = {
    "stata 114": lambda path: FRAME.to_stata(path, write_index=False, version=114),
    "stata 118": lambda path: FRAME.to_stata(path, write_index=False, version=118),
    "sav": lambda path: pyreadstat.write_sav(FRAME, path),
    "zsav": lambda path: pyreadstat.write_sav(FRAME, path, compress=True),
    "por": lambda path: pyreadstat.write_por(FRAME, path),
    "xpt 5": lambda path: pyreadstat.write_xport(FRAME, path, file_format_version=5),
    "xpt 8": lambda path: pyreadstat.write_xport(FRAME, path),
    "rds": lambda path: rdata.write_rds(path, FRAME),
    "rda": lambda path: rdata.write_rda(
        path, {"other": FRAME[["year"]], "study": {"data": FRAME}}, compression="xz"
    ),
    "feather": FRAME.to_feather,
    "xls": lambda path: save_xls(GRID, path),
    "ods": lambda path: save_ods(GRID, path),
}


@pytest.mark.parametrize("form", WRITERS)
def test_a_format_is_told_from_its_bytes_and_read(form, regions, tmp_path):
    WRITERS[form](str(path := tmp_path / "table"))
    result = observations_of(regions, path)
    assert result["period"].values.tolist() == ["2001", "2002"]
    assert_array_equal(result["count"], COUNT)
    assert_array_equal(result["population"], POPULATION)


@pytest.mark.parametrize("form", ["stata 118", "sav", "rds", "xls", "ods"])
def test_a_file_that_is_cut_off_is_refused(form, tmp_path):
    WRITERS[form](str(path := tmp_path / "table"))
    with pytest.raises(WarpkrigeError, match=r"^t "):
        parse_table(path.read_bytes()[: path.stat().st_size // 3], "t")


def test_statas_months_and_labels(regions, tmp_path):
    frame = pd.DataFrame({"fips": [1, 2], "code": [1001, 1003], "v": np.float32([22.7, 1.234])})
    frame["year"] = pd.to_datetime(["2001-03-01", "2001-04-01"])
    labels = {"fips": {1: "01001", 2: "01003"}, "code": {1001: "Here", 1003: "There"}}
    frame = pd.concat([frame, frame.assign(year=frame["year"][::-1].to_numpy())])
    frame.to_stata(path := tmp_path / "t.dta", convert_dates={"year": "tm"}, value_labels=labels)
    for column in labels:  # the ids are the first's labels, and the second's codes
        with pytest.warns(match="no value for 1 of 3"):
            result = observations_of(
                regions, path, region=column, value="v", count=None, population=None
            )
        assert result["period"].values.tolist() == ["2001-03", "2001-04"]
        assert_array_equal(result["value"][0], [1.234, 22.7, np.nan])


def test_dates_stay_dates(tmp_path):
    day = datetime.date(2001, 4, 3)
    save_xls([["when", "v"], [day, 1.234]], tmp_path / "xls")
    pyreadstat.write_sav(pd.DataFrame({"when": [day], "v": 1.234}), str(tmp_path / "sav"))
    # rdata writes no dates, so a number is given R's class for them.
    saved = rdata.conversion.convert_python_to_r_data(pd.DataFrame({"when": [11415.0], "v": 1.234}))
    kind = rdata.conversion.convert_python_to_r_object(pd.DataFrame({"x": [1.0]})).attributes
    while rdata.conversion.convert(kind.tag) != "class":
        kind = kind.value[1]
    name = rdata.conversion.convert_python_to_r_object(np.array(["Date"]))
    kind = replace(kind, value=(name, rdata.conversion.convert_python_to_r_object(None)))
    column = saved.object.value[0]
    column.attributes, column.info.attributes, column.info.object = kind, True, True
    rdata.unparser.unparse_file(tmp_path / "rds", saved)
    for form in ("xls", "sav", "rds"):
        table = parse_table((tmp_path / form).read_bytes(), form, ["when", "v"])
        assert (table.text("when")[0], table.numbers("v")[0]) == ("2001-04-03", 1.234)


def test_several_data_frames_ask_for_the_setting(regions, tmp_path):
    rdata.write_rda(path := tmp_path / "t.rda", {"old": FRAME.assign(cases=1.0), "new": FRAME})
    with pytest.raises(WarpkrigeError, match=r"'old', 'new'.*`sheet`"):
        observations_of(regions, path)
    assert_array_equal(observations_of(regions, path, sheet="new")["count"], COUNT)


def word_document():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        archive.writestr("word/document.xml", "<document/>")
    return file.getvalue()


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (b"%PDF-1.7\n", "a PDF document"),
        (b"SQLite format 3\0", "an SQLite database"),
        (b"II*\0", "a TIFF image"),
        (b"GRIB\0\0\0\2", "a GRIB file"),
        (b"\3\x78\1\1", "a compressed dBASE file"),
        (bytes(12) + b"\xc2\xea\x81\x60", "a file of SAS"),
        (b"\x89HDF\r\n\x1a\n", "a NetCDF or HDF5 file"),
        (bytes(range(256)), "a binary file of an unknown kind"),
        (word_document(), "a Word document"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_binary_file_is_named(start, words):
    with pytest.raises(WarpkrigeError, match=f"t.dbc is {words}"):
        parse_table(start + bytes(400), "t.dbc")
