"""Made-up data for nine places, written as each publisher writes its files."""

import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from tests.io.lattice import COLUMN, ROW, SQUARES

NAMES = ["Água Fria", "Boa Vista", "Cabo", "Dois Rios", "Eça", "Foz", "Goiás", "Horto", "Ilhéu"]
IBGE = [f"98{k}05{k}{(3 * k + 1) % 10}" for k in range(9)]
FIPS = [f"09{2 * k + 1:03d}" for k in range(9)]
NUTS = [f"ZZ1{k + 1}" for k in range(9)]
YEARS = [2019, 2020, 2021]
DEATHS = np.random.default_rng(1).integers(10, 60, (3, 9))
PERSONS = np.tile(np.arange(20_000, 38_000, 2000), (3, 1))
INCOME, MARGIN = 40_000 + 1111 * np.arange(9), 900 + 50 * np.arange(9)

LON, LAT = -1.25 + 1.1 * COLUMN + 0.05 * ROW, 50.2 + 0.9 * ROW + 0.05 * COLUMN
DAYS = pd.date_range("2021-06-12", periods=4)
TENTHS = np.random.default_rng(2).integers(120, 260, (4, 9))
NUMBERS = [3, 44, 52, 71, 73, 403, 1048, 2667, 15000]
SITES = [f"09-{1 + 2 * (k // 3):03d}-{k % 3 + 1:04d}" for k in range(9)]


def write(name, lines, encoding="utf-8"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes("\r\n".join([*lines, ""]).encode(encoding))


def quoted(cells, delimiter=","):
    return delimiter.join(f'"{cell}"' for cell in cells)


def save_map(name, **columns):
    gpd.GeoDataFrame(columns, geometry=SQUARES, crs=4326).to_file(name)


def datasus():
    """The last municipality has no death in the first year."""
    save_map("municipios.gpkg", CD_MUN=IBGE, NM_MUN=NAMES)
    deaths = DEATHS.copy()
    deaths[0, 8] = 0
    for name, title, numbers in (("obitos", "Óbitos", deaths), ("populacao", "População", PERSONS)):
        rows = [
            (f"{code[:6]} {town.upper()}", *own, own.sum())
            for code, town, own in zip(IBGE, NAMES, numbers.T, strict=True)
        ]
        rows += [(" MUNICIPIO IGNORADO - ZZ", 0, 2, 0, 2)] * (name == "obitos")
        rows += [("Total", *np.sum([row[1:] for row in rows], axis=0))]
        lines = [" Dados inventados", f"{title} por Município e Ano", "Período:2019-2021"]
        lines += [quoted(["Município", *YEARS, "Total"], ";")]
        lines += [";".join([f'"{row[0]}"', *(str(n or "-") for n in row[1:])]) for row in rows]
        write(f"{name}.csv", [*lines, " Fonte: nenhuma, de 2019 a 2021", " Notas:"], "latin-1")
    return {"count": deaths, "population": PERSONS}


def wonder():
    """The last county's deaths of the first year are suppressed."""
    save_map("counties.gpkg", GEOID=FIPS, NAME=[f"C{k}" for k in range(9)])
    heads = quoted(["Notes", "County", "County Code", "Year", "Year Code"], "\t")
    lines = [f"{heads}\tDeaths\tPopulation\tCrude Rate"]
    for k, code in enumerate(FIPS):
        place = quoted([f"C{k} County, ZZ", code], "\t")
        for year, deaths, persons in zip(YEARS, DEATHS[:, k], PERSONS[:, k], strict=True):
            rate = f"{1e5 * deaths / persons:.1f}" + " (Unreliable)" * int(deaths < 20)
            if (k, year) == (8, 2019):
                deaths = rate = "Suppressed"
            label = f"{year} (provisional)" if year == 2021 else year
            lines += [f'\t{place}\t"{label}"\t"{year}"\t{deaths}\t{persons}\t{rate}']
        lines += [f'"Total"\t{place}\t\t\t{DEATHS[:, k].sum()}\t{PERSONS[:, k].sum()}\t1.0']
    lines += [f'"Total"\t\t\t\t\t{DEATHS.sum()}\t{PERSONS.sum()}\t1.0', '"---"']
    lines += ['"Dataset: Made up, 2019-2021"', '"Group By: County; Year"', '"---"', "Caveats:"]
    write("wonder.txt", [*lines, '"1. Nothing here is real, in 2019, 2020 or 2021."'])
    count = DEATHS.astype(float)
    count[0, 8] = np.nan
    return {"count": count, "population": PERSONS}


def _eurostat_rows():
    save_map("nuts.gpkg", NUTS_ID=NUTS)
    for sex, numbers in (("F", DEATHS // 3), ("M", DEATHS - DEATHS // 3), ("T", DEATHS)):
        for geo, own in [("ZZ", numbers.sum(axis=1)), *zip(NUTS, numbers.T, strict=True)]:
            yield sex, geo, [":" if geo == "ZZ13" else own[0], *own[1:]]


def _without_one(values):
    values = values.astype(float)
    values[0, 2] = np.nan
    return values


def eurostat():
    lines = ["freq,sex,unit,geo\\TIME_PERIOD\t2019 \t2020 \t2021 "]
    lines += [f"A,{s},NR,{geo}\t{a} \t{b} b\t{c} ep" for s, geo, (a, b, c) in _eurostat_rows()]
    write("estat.tsv", lines)
    return {"value": _without_one(DEATHS)}


def sdmx():
    lines = ["DATAFLOW,LAST UPDATE,freq,sex,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"]
    lines += [
        f"ESTAT:X(1.0),02/03/24 23:00:00,A,{sex},NR,{geo}:Zone {geo[::-1].lower()},{year},"
        + ("," if value == ":" else f"{value},{'p' * (year == 2021)}")
        for sex, geo, values in _eurostat_rows()
        for year, value in zip(YEARS, values, strict=True)
    ]
    write("estat.csv", lines)
    return {"value": _without_one(DEATHS)}


def acs():
    """The first estimate is controlled, and the third is not available."""
    save_map("counties.gpkg", GEOID=FIPS)
    label = "Median income in the past 12 months (in 2021 dollars)"
    labels = [
        "Geography",
        "Geographic Area Name",
        f"Estimate!!{label}",
        f"Margin of Error!!{label}",
    ]
    lines = [["GEO_ID", "NAME", "B19013_001E", "B19013_001M"], labels]
    lines += [[f"0500000US{FIPS[k]}", f"C{k}, Zed", INCOME[k], MARGIN[k]] for k in range(9)]
    lines[2][3], lines[4][2:] = "*****", ["-", "**"]
    write("ACSDT5Y2021.B19013-Data.csv", [f"{quoted(line)}," for line in lines], "utf-8-sig")
    error = _without_one(MARGIN[None] / 1.6448536)
    error[0, 0] = 0
    return {"value": _without_one(INCOME[None]), "standard_error": error}


def cases():
    """Cases in the middle of three months. The last county has none."""
    save_map("counties.gpkg", GEOID=FIPS, persons=PERSONS[0])
    counts = DEATHS % 7 + 1
    counts[:, 8] = 0
    rows = [
        f"{FIPS[k]},2021-0{month + 1}-{13 + case // 2},40"
        for (month, k), count in np.ndenumerate(counts)
        for case in range(count)
    ]
    write("cases.csv", ["county,onset date,age", *rows])
    return {"count": counts, "exposure": PERSONS}


def _weather(values=TENTHS / 10):
    return {"value": values, "longitude": LON, "latitude": LAT}


def epa():
    """Two monitors at the first site, which is surveyed again for the last day."""
    heads = ["State Code", "County Code", "Site Num", "Parameter Code", "POC", "Latitude"]
    heads += ["Longitude", "Sample Duration", "Date Local", "Arithmetic Mean", "1st Max Hour"]
    lines = [quoted([*heads, "Date of Last Change"])]
    for (day, k), tenths in np.ndenumerate(TENTHS):
        where = f"{LAT[k] + 1e-4 * ((day, k) == (3, 0)):.6f},{LON[k]:.6f}"
        for poc, off in enumerate([-0.5, 0.5] if k == 0 else [0], 1):
            lines += [
                f'{quoted([*SITES[k].split("-"), 88101])},{poc},{where},"24 HOUR",'
                f'"{DAYS[day]:%Y-%m-%d}",{tenths / 10 + off:.1f},{k + day},"2022-01-05"'
            ]
    write("daily_88101_2021.csv", lines)
    return _weather()


def dwd():
    """The list's header does not stand above its columns."""
    lines = [
        "Stations_id von_datum bis_datum Stationshoehe geoBreite geoLaenge Stationsname Bundesland "
        "Abgabe",
        " ".join("-" * width for width in (11, 9, 9, 13, 9, 9, 41, 10, 6)),
    ]
    for k, number in enumerate(NUMBERS):
        lines += [
            f"{number:05d} 19500101 20211231 {37 * k:14d} {LAT[k]:11.4f} {LON[k]:9.4f} "
            f"{'Bad ' + NAMES[k]:40} {'Baden-Württemberg':40} {'Frei' * (k > 0):8}"
        ]
        rows = [
            f"{number:11d};{day:%Y%m%d};  3;{-999 if (at, k) == (0, 2) else tenths / 10:7};7.1;eor"
            for at, (day, tenths) in enumerate(zip(DAYS, TENTHS[:, k], strict=True))
        ]
        with zipfile.ZipFile(f"tageswerte_KL_{number:05d}_akt.zip", "w") as archive:
            text = "\r\n".join(["STATIONS_ID;MESS_DATUM;QN_4; TMK;  NM;eor", *rows, ""])
            archive.writestr(f"Metadaten_Geographie_{number:05d}.txt", "Stations_id;Geogr.Breite")
            archive.writestr(f"produkt_klima_tag_{number:05d}.txt", text)
    write("KL_Tageswerte_Beschreibung_Stationen.txt", lines, "latin-1")
    return _weather(_without_one(TENTHS / 10))


def _sexagesimal(degrees, width):
    minutes, seconds = divmod(round(abs(degrees) * 3600), 60)
    return f"{'-+'[int(degrees > 0)]}{minutes // 60:0{width}d}:{minutes % 60:02d}:{seconds:02d}"


def ecad():
    """One name has a comma, and one value is suspect."""
    top = ["A MADE-UP DATASET, file created on 01-01-2022", "", "Nobody, A. and others, 2002.", ""]
    lines = [*top, "01-05 STAID  : Station identifier", ""]
    lines += [f"STAID,{'STANAME':40},CN,      LAT,       LON,HGHT", ""]
    for k, number in enumerate(NUMBERS):
        name = "UPPER MILL, BRIDGE" if k == 4 else f"PLACE {k}"
        where = f"{_sexagesimal(LAT[k], 2)},{_sexagesimal(LON[k], 3)}"
        lines += [f"{number:5d},{name:40},ZZ,{where},{37 * k:4d}"]
        rows = [*top, "15-22 DATE : Date YYYYMMDD", "24-28 TG   : mean temperature in 0.1 &#176;C"]
        rows += ["", f"This is the series of {name} (STAID: {number})", ""]
        rows += ["STAID, SOUID,    DATE,   TG, Q_TG"]
        rows += [
            f"{number:6d},{100000 + k:6d},{day:%Y%m%d},{tenths:5d},{int((at, k) == (0, 2)):5d}"
            for at, (day, tenths) in enumerate(zip(DAYS, TENTHS[:, k], strict=True))
        ]
        write(f"eca/TG_STAID{number:06d}.txt", rows)
    write("eca/stations.txt", lines)
    return _weather(_without_one(TENTHS / 10))


def series():
    """The orthogonal arrangement of the CF conventions."""
    ids = ("station", np.array([f"S{n}" for n in NUMBERS], "S"), {"cf_role": "timeseries_id"})
    return xr.Dataset(
        {"tas": (("station", "time"), np.float32(TENTHS.T / 10), {"units": "degC"})},
        {"time": DAYS, "station_name": ids, "lon": ("station", LON), "lat": ("station", LAT)},
        {"featureType": "timeSeries"},
    )


def netcdf():
    series().to_netcdf("series.nc")
    return _weather()
