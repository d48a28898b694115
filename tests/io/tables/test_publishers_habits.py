"""Flags, packed keys, second header rows and aligned columns; also after a spreadsheet."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.docs.test_recipes import RECIPES, WARNINGS, assert_reads
from tests.io import publishers
from tests.io.tables.test_files import numbers, workbook
from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.io.maps.points import read_points
from warpkrige.io.tables.reading import parse_table
from warpkrige.settings.station_inputs import SitesSettings


def test_flags_are_passed_over():
    cells = ["100 e", "3.5 bep", "70.5 (Unreliable)", "7(p)", "0 n", ": z", ":"]
    assert_array_equal(numbers(cells), [100, 3.5, 70.5, 7, 0, np.nan, np.nan])
    with pytest.warns(WarpkrigeWarning, match="censored.*2 cells"):
        assert_array_equal(numbers([": c", "Unreliable", "1"]), [np.nan, np.nan, 1])


@pytest.mark.parametrize("cell", ["5 m", "2 bn", "3 k", "68 F", "4 in", "5 (thousands)", "1e"])
def test_a_unit_is_no_flag(cell):
    with pytest.raises(WarpkrigeError, match="not a number"):
        numbers([cell, "1"])


def columns(text, *wanted):
    table = parse_table(text.encode(), "t", wanted)
    return {name: table.text(name).tolist() for name in table.header if name}


def test_places_may_be_the_columns_of_packed_keys():
    found = columns("unit,time\\geo\tAT \tBE \nPC,2019\t1 \t2 p\n", "time", "unit")
    assert found == {"unit": ["PC"], "time": ["2019"], "AT": ["1"], "BE": ["2 p"]}
    assert list(columns("Region\\Year,2019\nA,1\n", "Region\\Year")) == ["Region\\Year", "2019"]


def test_periods_may_stand_a_row_above_the_keys():
    rows = [["TIME", "TIME", "2019", "", "2020"], ["GEO (Codes)", "GEO (Labels)"]]
    table = parse_table(workbook([*rows, ["AT", "Austria", 1, "p", 2]]), "t", ["GEO (Codes)"])
    assert table.header == ["GEO (Codes)", "GEO (Labels)", "2019", "", "2020"]


def test_a_column_of_the_survey_answers_to_its_label():
    text = "GEO_ID,B01_001E,B01_001M\nGeography,Estimate!!Total,Margin of Error!!Total\n"
    found = columns(f"{text}a,-666666666,-555555555\n", "GEO_ID", "Estimate!!Total")
    assert found == {"GEO_ID": ["a"], "Estimate!!Total": [""], "B01_001M": ["0"]}


ALIGNED = {
    "ruled": ["id  elev name           lat", "--- ---- -------------- ----"],
    "bare": ["id  elev name           lat"],
    "header adrift": ["id elev name lat"],
    "titled": ["List of stations, 2021", "", "id  elev name            lat"],
}


@pytest.mark.parametrize("form", ALIGNED)
def test_aligned_cells_may_be_empty_or_hold_spaces(form):
    rows = [
        "S01  300 Bad Ems        47.1",
        "S02      Bad Mill Bridg 47.2",
        "S03 1400 Bad Aa         -7.3",
    ]
    assert columns("\n".join([*ALIGNED[form], *rows]), "id", "lat") == {
        "id": ["S01", "S02", "S03"],
        "elev": ["300", "", "1400"],
        "name": ["Bad Ems", "Bad Mill Bridg", "Bad Aa"],
        "lat": ["47.1", "47.2", "-7.3"],
    }


def test_aligned_headings_may_hold_spaces():
    text = "Site id  Station name  lat\n1        Old Mill      4.5\n2        Aa            5.5\n"
    assert columns(text, "lat")["Station name"] == ["Old Mill", "Aa"]


def sites(tmp_path, *rows):
    (path := tmp_path / "sites.csv").write_text("\n".join(["id;lon;lat", *rows]), "utf-8")
    layer = read_points(SitesSettings(path=str(path), id="id"))[0]
    return np.array([[point.x, point.y] for point in layer.geometries])


@pytest.mark.parametrize(
    "row",
    [
        "-000:27:00;-47:04:12",
        "0:27W;47:04:12,0 S",
        "0 27 00 W;S 47 04.2",
        "-0d27m00s;47d04m12sS",
        "000-27-00W;47-04-12S",
        "-0.45;47°04'12''S",
    ],
)
def test_degrees_minutes_and_seconds(row, tmp_path):
    assert_allclose(sites(tmp_path, f"a;{row}"), [[-0.45, -47.07]])


def test_impossible_minutes_are_refused(tmp_path):
    with pytest.raises(WarpkrigeError, match="'8:75:00' is not an angle"):
        sites(tmp_path, "a;8:75:00;47:00:00")


def test_a_station_may_be_surveyed_again_but_not_moved(tmp_path):
    with pytest.warns(WarpkrigeWarning, match="11.1 m away"):
        assert_array_equal(sites(tmp_path, "a;8;47", "b;9;47", "a;8;47.0001"), [[8, 47], [9, 47]])
    with pytest.raises(WarpkrigeError, match="1,112 m away"):
        sites(tmp_path, "a;8;47", "a;8;47.01")


def as_spreadsheets_hold(cell):
    try:
        return float(cell) if "." in cell else int(cell)
    except ValueError:
        return cell or None


def in_german(rows):
    width, text = max(map(len, rows)), io.StringIO()
    rows = [[str(c).replace(".", ",") if isinstance(c, float) else c for c in row] for row in rows]
    csv.writer(text, delimiter=";").writerows([*row, *[None] * (width - len(row))] for row in rows)
    return text.getvalue().encode("cp1252")


@pytest.mark.parametrize("save", [workbook, in_german])
@pytest.mark.parametrize(
    ("name", "delimiter"),
    {"datasus": ";", "wonder": "\t", "eurostat": "\t", "acs": ",", "epa": ",", "ecad": ","}.items(),
)
def test_a_download_that_a_spreadsheet_has_saved_again(
    name, delimiter, save, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    expected = getattr(publishers, name)()
    for file in Path().rglob("[!s]*.[ct][sx][vt]"):
        text = file.read_bytes().decode("latin-1" if name == "datasus" else "utf-8-sig")
        rows = csv.reader(io.StringIO(text), delimiter=delimiter)
        file.write_bytes(save([list(map(as_spreadsheets_hold, row)) for row in rows]))
    assert_reads(RECIPES[name], expected, WARNINGS.get(name, []))


def test_counts_that_only_another_column_gives_decimals_are_warned_of():
    table = parse_table(b"persons\trate\n20.000\t70.5 (Unreliable)\n", "t")
    with pytest.warns(WarpkrigeWarning, match="is read as 20. Set `decimal`"):
        table.numbers("persons", whole=True)
