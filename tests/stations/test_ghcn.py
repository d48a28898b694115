import calendar
import gzip
import os
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.io.sources import download, ghcn_copies
from warpkrige.io.sources.ghcn import find_stations, ghcn_daily
from warpkrige.io.sources.ghcn_copies import fetch_stations
from warpkrige.io.sources.ghcn_files import parse_dly, parse_inventory, parse_stations

# id, latitude, longitude, elevation, state, GSN, HCN, first year, days reported in each month
SITES = [
    ("USC00000001", 42.0, -93.0, 300.0, "IA", "", "HCN", 1990, 31),
    ("USC00000002", 43.0, -95.0, -999.9, "IA", "", "", 1990, 20),
    ("USW00000003", 40.0, -89.0, 180.5, "IL", "GSN", "HCN", 2001, 31),
    ("US10adam005", 40.5, -98.5, 598.0, "NE", "", "", 2001, 5),
    ("FJM00000004", -17.0, -179.5, 5.0, "", "", "", 1990, 31),
]


def month_line(year, month, element, values, flags=None, station="USC00000001"):
    days = [*values, *[-9999] * (31 - len(values))]
    cells = (f"{value:5d}{(flags or {}).get(day, '   ')}" for day, value in enumerate(days, 1))
    return f"{station}{year:04d}{month:02d}{element}{''.join(cells)}\n".encode()


def published():
    files = {"ghcnd-stations.txt": b"", "ghcnd-inventory.txt": b""}
    for id_, lat, lon, height, state, gsn, hcn, first, days in SITES:
        place = f"{id_} {lat:8.4f} {lon:9.4f}"
        row = f"{place} {height:6.1f} {state:2} {'SITE ' + id_[-1]:30} {gsn:3} {hcn:3}      \n"
        files["ghcnd-stations.txt"] += row.encode()
        files["ghcnd-inventory.txt"] += f"{place} TMAX {first} 2001\n".encode()
        files[f"all/{id_}.dly"] = b"".join(
            month_line(year, month, "TMAX", range(days), station=id_)
            for year in range(max(first, 2000), 2002)
            for month in range(1, 13)
        )
    return files


def on_aws():
    """The same data as the open-data copy lays it out: a row for each station, day and element."""
    files = {name: content for name, content in published().items() if name.endswith(".txt")}
    for number, (id_, *_, first, days) in enumerate(SITES):
        rows = ["ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME"] * (number % 2) + [
            f"{id_},{year}{month:02d}{day + 1:02d},{element},{day},,,7,0700"
            for year in range(max(first, 2000), 2002)
            for month in range(1, 13)
            for day in range(min(days, calendar.monthrange(year, month)[1]))
            for element in ("TMAX", "PRCP")
        ]
        files[f"csv.gz/by_station/{id_}.csv.gz"] = gzip.compress("\n".join(rows).encode())
    return files


@pytest.fixture
def noaa(server, monkeypatch):
    """The `server`, standing in for NOAA's own and for its copy on AWS."""
    monkeypatch.delenv("WARPKRIGE_OFFLINE")
    monkeypatch.setattr(ghcn_copies, "PUBLISHER", f"{server.url}/noaa/")
    monkeypatch.setattr(ghcn_copies, "OPEN_DATA", f"{server.url}/aws/")
    return server


@pytest.fixture
def mirror(tmp_path):
    for name, content in published().items():
        path = tmp_path / "mirror" / "ghcn" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return tmp_path / "mirror"


@pytest.fixture
def server(monkeypatch):
    """A mirror over HTTP. `failures` says how many more times each file is answered with 503."""
    monkeypatch.setattr(download, "PAUSES_S", (0.0, 0.0))

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            place, name = self.path[1:].split("/", 1)
            files = httpd.files[place]
            httpd.asked[name] += 1
            httpd.failures[name] -= 1
            is_down = httpd.failures[name] >= 0 or place in httpd.down
            self.send_response(503 if is_down else 200 if name in files else 404)
            self.end_headers()
            self.wfile.write(files.get(name, b""))

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.asked, httpd.failures = Counter(), Counter()
        httpd.files, httpd.down = {"ghcn": published(), "noaa": published(), "aws": on_aws()}, set()
        httpd.url = f"http://127.0.0.1:{httpd.server_port}"
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield httpd
        httpd.shutdown()


def test_missing_values_and_days_that_do_not_exist_are_dropped():
    values = [-15, -9999, 250, *[7] * 28]
    record = parse_dly(month_line(1999, 2, "TMAX", values, {3: "LX0"}), "TMAX")
    assert record.date[[0, 1, -1]].astype(str).tolist() == [
        "1999-02-01",
        "1999-02-03",
        "1999-02-28",
    ]
    assert record.value[:2].tolist() == [-1.5, 25.0]
    assert np.flatnonzero(record.flagged).tolist() == [1]
    assert (record.measurement_flag[1], record.source_flag[1]) == (b"L", b"0")


@pytest.mark.parametrize(
    ("element", "value"),
    [("PRCP", 12.3), ("SNOW", 123), ("SNWD", 123), ("AWND", 12.3), ("SN32", 12.3)],
)
def test_each_element_has_its_own_unit(element, value):
    content = month_line(2000, 1, "TMAX", [5]) + month_line(2000, 1, element, [123])
    assert parse_dly(content, element).value.tolist() == [value]


MONTHS = st.dictionaries(
    st.tuples(st.integers(1763, 2100), st.integers(1, 12)),
    st.lists(st.integers(-9999, 99999), max_size=31),
    max_size=4,
)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(MONTHS, st.sampled_from([b"\n", b"\r\n"]), st.booleans())
def test_any_valid_file_is_read_back(months, ending, stripped):
    lines = [month_line(*month, "TMIN", values)[:-1] for month, values in months.items()]
    record = parse_dly(ending.join(line.rstrip() if stripped else line for line in lines), "TMIN")
    expected = [
        (f"{year}-{month:02d}-{day:02d}", value / 10)
        for (year, month), values in sorted(months.items())
        for day, value in enumerate(values[: calendar.monthrange(year, month)[1]], 1)
        if value != -9999
    ]
    assert list(zip(record.date.astype(str), record.value, strict=True)) == expected


def damaged(content, random):
    content = bytearray(content)
    for _ in range(random.integers(1, 4)):
        at = random.integers(len(content))
        new = random.choice(list(b"0123456789- \n\x00\xff+.T"), random.choice([0, 1, 1, 1, 1, 2]))
        content[at : at + 1] = bytes(new.tolist())
    return bytes(content)


def test_a_damaged_file_is_refused_or_read_as_python_reads_it():
    random = np.random.default_rng(0)
    whole = b"".join(month_line(2000, m, "TMAX", random.integers(-400, 400, 31)) for m in (1, 2))
    outcomes = Counter()
    for _ in range(1500):
        content = damaged(whole, random)
        try:
            record = parse_dly(content, "TMAX")
        except WarpkrigeError as error:
            outcomes["is damaged: line" in str(error)] += 1
            continue
        expected = {
            f"{int(line[11:15]):04d}-{int(line[15:17]):02d}-{day + 1:02d}": int(cell) / 10
            for line in content.splitlines()
            if line[17:21] == b"TMAX"
            for day in range(calendar.monthrange(int(line[11:15]), int(line[15:17]))[1])
            if int(cell := line[21 + 8 * day : 26 + 8 * day]) != -9999
        }
        assert dict(zip(record.date.astype(str), record.value, strict=True)) == expected
        outcomes["read"] += 1
    assert outcomes.keys() == {True, "read"}


def test_damaged_lists_raise_nothing_but_a_refusal():
    random, files, refused = np.random.default_rng(1), published(), 0
    for _ in range(60):
        try:
            parse_stations(damaged(files["ghcnd-stations.txt"], random))
            parse_inventory(damaged(files["ghcnd-inventory.txt"], random), "TMAX")
        except WarpkrigeError:
            refused += 1
    assert 0 < refused < 60


@pytest.mark.parametrize(
    ("criteria", "found"),
    [
        ({"states": ["ia"]}, "12"),
        ({"countries": ["FJ"]}, "4"),
        ({"network": "HCN"}, "13"),
        ({"network": "GSN"}, "3"),
        ({"network": "C"}, "12"),
        ({"ids": ["USW00000003"]}, "3"),
        ({"ids": ["US10adam005", "usw00000003"]}, "35"),
        ({"bbox": [-94, 39, -88, 45]}, "13"),
        ({"bbox": [175, -20, -178, -10]}, "4"),
        ({"years": [2000, 2001], "coverage": 0.9, "countries": ["US"]}, "12"),
    ],
)
def test_stations_are_found_by_each_criterion(mirror, criteria, found):
    assert "".join(find_stations(mirror=mirror, **criteria).index.str[-1]) == found


@pytest.mark.parametrize(
    ("criteria", "words"),
    [
        ({"states": ["Iowa"]}, "postal codes"),
        ({"states": ["IL"], "network": "C"}, "`network`"),
        ({"element": "PRCP"}, "element: PRCP"),
        ({"element": "TEMP"}, "TMAX"),
        ({"years": [1900, 1910]}, "`years`"),
    ],
)
def test_a_search_that_finds_nothing_names_the_criterion(mirror, criteria, words):
    with pytest.raises(WarpkrigeError, match=words):
        find_stations(mirror=mirror, **criteria)


def test_coverage_counts_days(mirror):
    stations = find_stations(states=["IA"], mirror=mirror)
    assert np.isnan(stations["elevation"]).tolist() == [False, True]
    daily = ghcn_daily(stations, "TMAX", [2000, 2001], coverage=0.9, mirror=mirror)
    assert daily["value"].shape == (731, 1)
    assert daily["value"].sel(time="2000-02-29").item() == 2.8
    with pytest.raises(WarpkrigeError, match=r"the best has 66\.\d+%"):
        ghcn_daily(stations, "TMAX", [1999, 2001], coverage=0.9, mirror=mirror)


def test_an_interrupted_fetch_resumes_and_asks_for_nothing_twice(server, tmp_path):
    where = {"mirror": server.url, "cache": tmp_path}
    ids = list(find_stations(states=["IA"], **where).index)
    server.failures["all/USC00000002.dly"] = 4
    with pytest.raises(WarpkrigeError, match="503"):
        fetch_stations(ids, **where)
    assert list(fetch_stations(ids, **where)) == ids
    asked = {name: count for name, count in server.asked.items() if name.startswith("all/")}
    assert asked == {"all/USC00000001.dly": 1, "all/USC00000002.dly": 5}


def test_a_listed_station_without_a_file_is_left_out(server, tmp_path):
    with pytest.warns(WarpkrigeWarning, match="USC00000009"):
        assert len(fetch_stations(["USC00000001", "USC00000009"], server.url, tmp_path)) == 1


def test_a_mirrors_files_are_never_taken_for_noaas(noaa, tmp_path):
    noaa.files["ghcn"]["ghcnd-stations.txt"] = published()["ghcnd-stations.txt"].splitlines()[0]
    assert len(find_stations(mirror=noaa.url, cache=tmp_path)) == 1
    assert len(find_stations(cache=tmp_path)) == len(SITES)
    assert len(find_stations(mirror=noaa.url, cache=tmp_path)) == 1


def test_the_lists_are_fetched_again_after_a_month_if_they_can_be(noaa, tmp_path):
    find_stations(cache=tmp_path)
    noaa.files["noaa"]["ghcnd-stations.txt"] = published()["ghcnd-stations.txt"].splitlines()[0]
    assert len(find_stations(cache=tmp_path)) == len(SITES)
    os.utime(next(tmp_path.rglob("ghcnd-stations.txt")), (1e9, 1e9))
    noaa.down = {"noaa", "aws"}
    assert len(find_stations(cache=tmp_path)) == len(SITES)
    noaa.down = set()
    assert len(find_stations(cache=tmp_path)) == 1


def test_the_first_releases_cache_serves_only_when_noaa_cannot(noaa, mirror):
    (mirror / "ghcn/ghcnd-stations.txt").write_bytes(published()["ghcnd-stations.txt"][:86])
    noaa.down = {"noaa", "aws"}
    with pytest.warns(WarpkrigeWarning, match="may have come from a mirror"):
        assert len(fetch_stations(list(find_stations(cache=mirror).index), cache=mirror)) == 1
    noaa.down = set()
    assert len(find_stations(cache=mirror)) == len(SITES)


def test_the_copy_on_aws_gives_the_same_values_when_noaa_is_down(noaa, tmp_path):
    def daily(cache):
        return ghcn_daily(find_stations(cache=cache), "TMAX", [2000, 2001], cache=cache)

    direct = daily(tmp_path / "first")
    noaa.down = {"noaa"}
    own = ["sha256", "reading_hour"]  # only the copy has hours
    assert daily(tmp_path / "second").drop_vars(own).identical(direct.drop_vars(own))
    noaa.asked.clear()
    daily(tmp_path / "second")
    assert not noaa.asked


def test_days_presumed_zero_are_counted_and_can_be_left_out(mirror):
    line = month_line(2000, 1, "TMAX", [0, 0, 50], {2: "P 0"})
    (mirror / "ghcn/all/USC00000001.dly").write_bytes(line)
    one = find_stations(ids=["USC00000001"], mirror=mirror)
    for fate, second in {"zero": 0, "missing": np.nan}.items():
        daily = ghcn_daily(one, "TMAX", [2000, 2000], presumed_zero=fate, mirror=mirror)
        np.testing.assert_array_equal(daily["value"][:3, 0], [0, second, 5])
        assert daily["presumed_zero"].item() == 1
        assert f"count as {fate}" in daily.summary


def test_the_most_complete_stations_are_kept(mirror):
    daily = ghcn_daily(
        find_stations(mirror=mirror), "TMAX", [2000, 2001], most_complete=3, mirror=mirror
    )
    assert "".join(name[-1] for name in daily["station"].values) == "124"


def test_copies_older_than_the_years_asked_for_draw_a_warning(mirror):
    os.utime(mirror / "ghcn/all/USC00000001.dly", (1e9, 1e9))
    with pytest.warns(WarpkrigeWarning, match="date from 2001-09-09"):
        ghcn_daily(find_stations(mirror=mirror), "TMAX", [2000, 2001], mirror=mirror)


def test_the_midwest_counts_and_sum(shared_data):
    mirror = shared_data / "mirror"
    stations = find_stations("TMAX", [1980, 1999], network="HCN", mirror=mirror)
    daily = ghcn_daily(stations, "TMAX", [1980, 1999], mirror=mirror)
    value, flagged = daily["value"], int(daily["flagged"].sum())
    assert (len(stations), int(value.count()) + flagged, flagged) == (345, 2_417_975, 25_998)
    assert float(value.sum()) == pytest.approx(37_643_905.3, abs=0.01)
    share = value.notnull().mean("time")
    assert [int((share >= least).sum()) for least in (0.9, 0.99, 1)] == [298, 94, 0]


def test_the_usual_hour_of_reading_is_kept(mirror):
    stations = find_stations("TMAX", mirror=mirror)[:2]
    name, clocks = stations.index[0], ["0730", "", "", "", "1700", "0730"]
    rows = [f"{name},2000010{day + 1},TMAX,10,,,0,{clock}" for day, clock in enumerate(clocks)]
    (mirror / "ghcn" / "all" / f"{name}.dly").unlink()
    (folder := mirror / "ghcn" / "csv.gz" / "by_station").mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.csv.gz").write_bytes(gzip.compress("\n".join(rows).encode()))
    daily = ghcn_daily(stations, "TMAX", (1900, 2000), mirror=mirror)
    np.testing.assert_array_equal(daily["reading_hour"], [7.5, np.nan])
