"""The published files behind the built-in sources."""

from collections.abc import Callable
from pathlib import Path

from warpkrige.io.sources.download import Source
from warpkrige.settings.section import Section

Locate = Callable[[Source], Path]
"""Gives the path of a checked copy of a published file."""

_GITHUB = "https://raw.githubusercontent.com"
_MIDAS = (
    f"{_GITHUB}/midas-network/tycho_national_incidence/ee558cd7cfb073292522122fdf41c33811745169"
)
_WEST_HEALTH = f"{_GITHUB}/WestHealth/pydataglobal-2021/3fa5aeffb1df474974c35506aad6c054bde80570"
_CENSUS_SHAPES = "https://www2.census.gov/geo/tiger/GENZ2018/shp"


def _boundaries(name: str, sha256: str) -> Source:
    return Source(name, (f"{_CENSUS_SHAPES}/{name}", f"{_WEST_HEALTH}/data/{name}"), sha256)


TYCHO = Source(
    "ProjectTycho_Level1_v1.0.0.zip",
    (
        "https://zenodo.org/records/12608992/files/ProjectTycho_Level1_v1.0.0.zip?download=1",
        f"{_MIDAS}/raw/tycho_level1/ProjectTycho_Level1_v1.0.0.zip",
    ),
    "6aed9a921a322585a56f755dd8213bfc9f93562f886a50f30b029981002d7f4f",
)
STATE_POPULATIONS = Source(
    "census.csv",
    (f"{_MIDAS}/process_data/census.csv",),
    "df9dd361a3f0d313abd0ee063cb10ae2b06b24fef0b99b79b0c030b3a2bc0086",
)
COUNTY_POPULATIONS = Source(
    "cencounts.csv",
    (
        "https://data.nber.org/census/population/cencounts/cencounts.csv",
        f"{_GITHUB}/marangoisa/CensuPopulationByCounty1900-2010/"
        "42a2747bfa393e7968eeab90615682346c8bc0bc/Data/cencounts.csv",
    ),
    "b06a7b08a2f2acecd1f801c3576d09426bc05184ddef933fc393a87149006ae6",
    # The pinned copy went through a spreadsheet. This is the table as NBER appears to serve it.
    also=("2d1f36b14258d93bebf3a6ca02c8d5b7ee93339f0b2a451e1168a5c3ad20e933",),
)
STATES = _boundaries(
    "cb_2018_us_state_20m.zip", "95902e4cda23f5f403e576d1bcd0e54a0f453d9b81893b080f4c15029302e348"
)
COUNTIES = _boundaries(
    "cb_2018_us_county_20m.zip", "0ce044796b2a605931f95191935d3231b738edd379edf67b091a395b92a22216"
)
PRISM = Source(
    "PRISMelevation.rda",
    (f"{_GITHUB}/cran/fields/602651dedbd003915c017f87876a523d775892e3/data/PRISMelevation.rda",),
    "c224c23d08d75eac5f78323332fd5f21bd5ed229e44b818b2c788c77f1c807f2",
)

FILES = {s.name: s for s in (TYCHO, STATE_POPULATIONS, COUNTY_POPULATIONS, STATES, COUNTIES, PRISM)}

_NEEDS = {
    "tycho": [TYCHO, STATE_POPULATIONS],
    "census": [STATE_POPULATIONS],
    "census_states": [STATES],
    "census_counties": [COUNTIES],
    "prism": [PRISM],
}


def files_for(settings: Section, key: str) -> list[Source]:
    """The published files that the section ``key`` needs, if these settings have it."""
    needed = _files_of(getattr(settings, key, None))
    if key == "weights" and COUNTIES in needed:
        needed.append(COUNTY_POPULATIONS)
    return list(dict.fromkeys(needed))


def _files_of(value: object) -> list[Source]:
    if isinstance(value, Section):
        own = _NEEDS.get(vars(value).get("source") or "", [])
        return [*own, *_files_of(tuple(vars(value).values()))]
    return [file for item in value for file in _files_of(item)] if isinstance(value, tuple) else []
