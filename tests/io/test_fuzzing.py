"""Any input gives data or our own error. The damage is random, but seeded."""

import contextlib
import os
import random
import warnings

import numpy as np
import pyarrow as pa
import pytest

from tests.io.observations.test_reports import BY_TIME, STRATA, WIDE
from tests.io.studies import IDS, regions_of, squares
from tests.io.tables.test_files import SAVED
from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.core.times import UnreadableTime
from warpkrige.io.observations.counts import read_counts
from warpkrige.io.observations.entries import PlaceIndex
from warpkrige.io.observations.reports import read_values
from warpkrige.io.observations.request import of_regions
from warpkrige.io.sources.tycho import parse_cases
from warpkrige.io.tables.numbers import readings_of
from warpkrige.io.times.dates import parse_times
from warpkrige.settings.areal_inputs import ReportsSettings

ROUNDS = int(os.environ.get("WARPKRIGE_FUZZ_ROUNDS", 250))
PIECES = [
    *",;\t\"'\n\r -./:#<=\0",
    "\ufeff",
    "é",
    "²",
    "٣",
    "9" * 25,
    "1e999",
    "W53",
    "Q",
    "0",
    "2001",
]
TYCHO = (
    "epi_week,state,loc,loc_type,disease,cases\n196801,OH,OHIO,STATE,MUMPS,0\n"
    "196953,OH,OHIO,STATE,MUMPS,\\N\n196802,IN,INDIANA,STATE,MUMPS,4\n"
)
TIMES = [
    *("1987", "1987.5", "198703", "1987-03", "2014-W53", "1987Q1", "2001/02", "Mar-87", "7"),
    *("2001-04-03T06:00:00+02:00", "13/04/2001 9:00 pm", "3 Apr 2001", "20010403", "36984"),
    *("2021060112", "210601", "2020-01-06/2020-01-12", "2020-01-06/P7D", "2015-MMWR01", "FY19"),
]


def damaged(data, rng):
    data = data.encode() if isinstance(data, str) else data
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        new = rng.choice([rng.choice(PIECES).encode(), rng.randbytes(1), b"", data[at // 2 : at]])
        data = data[:at] + new + data[at + rng.choice([0, 0, 1, 5, 40]) :]
    return data


@pytest.fixture(autouse=True)
def only_our_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", WarpkrigeWarning)
        yield


def test_tables(tmp_path):
    rng, path, read = random.Random(0), tmp_path / "table", 0
    spec = {"path": str(path), "region": "fips", "time": "year"}
    for _ in range(ROUNDS):
        wide = rng.random() < 0.3
        path.write_bytes(
            damaged(rng.choice([WIDE, BY_TIME] if wide else [STRATA, *SAVED.values()]), rng)
        )
        extra = rng.choice([{}, {"unmatched": "drop"}, {"duplicates": "sum", "absent": "zero"}])
        with contextlib.suppress(WarpkrigeError):
            if wide:
                reports = read_values(
                    of_regions(ReportsSettings(**spec, **extra, value="v")), PlaceIndex(IDS)
                )
            else:
                counts = ReportsSettings(**spec, **extra, count="cases", population="persons")
                reports = read_counts(counts, PlaceIndex(IDS))
            for values in reports.series.values():
                assert values.shape == (len(reports.times), 3)
                assert not np.isinf(values).any()
            read += 1
    assert 0 < read < ROUNDS


@pytest.mark.parametrize("name", ["map.geojson", "map.shp", "map.dbf", "map.prj"])
def test_maps(name, tmp_path):
    rng, path = random.Random(4), tmp_path / name
    whole = path if name == "map.geojson" else tmp_path / "map.shp"
    squares().to_file(whole)
    clean = path.read_bytes()
    for _ in range(ROUNDS // 20):
        path.write_bytes(damaged(clean, rng))
        try:
            assert (regions_of(whole)["area"] > 0).all()
        except WarpkrigeError as error:
            assert "map." in str(error)


def test_tycho():
    rng, read = random.Random(1), 0
    for _ in range(ROUNDS):
        with contextlib.suppress(WarpkrigeError):
            assert not (parse_cases(damaged(TYCHO, rng), "t", "mumps").series["count"] < 0).any()
            read += 1
    assert 0 < read < ROUNDS


def test_times():
    rng, read = random.Random(2), 0
    for _ in range(8 * ROUNDS):
        clean = rng.choice(TIMES)
        cells = [clean, damaged(clean, rng).decode(errors="replace")][rng.randrange(2) :]
        form = rng.choice([None, None, None, "%d/%m/%Y %I:%M %p", "%Y", "iso_week", "number"])
        with contextlib.suppress(UnreadableTime):
            times = parse_times(cells, rng.choice(["", "date", "week"]), form)
            assert (times.starts < times.ends).all()
            assert (times.coords()["time"][1] == times.stamps).all()
            read += 1
    assert read


@pytest.mark.parametrize(("decimal", "group"), [(".", ","), (",", "."), (",", " "), (".", "'")])
def test_written_numbers_come_back(decimal, group):
    rng = random.Random(3)
    numbers = [round(rng.gauss(0, 1) * 10 ** rng.randint(-2, 9), 3) for _ in range(ROUNDS)]
    cells = [f"{n:,.3f}".translate({ord(","): group, ord("."): decimal}) for n in numbers]
    assert readings_of(pa.array(cells)).values(decimal).tolist() == numbers
    broken = readings_of(pa.array([damaged(c, rng).decode(errors="replace") for c in cells]))
    assert not np.isinf(broken.values(decimal)).any()
