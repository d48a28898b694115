"""Boundaries and populations of states and counties, from the US Census Bureau."""

from dataclasses import replace

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.times import Times
from warpkrige.io.maps.features import Features, read_features
from warpkrige.io.observations.counts import interpolated
from warpkrige.io.observations.entries import PlaceIndex
from warpkrige.io.observations.reports import read_values
from warpkrige.io.observations.request import Request
from warpkrige.io.sources import catalogue
from warpkrige.io.sources.catalogue import Locate
from warpkrige.io.sources.states import CODES, NAMES, find_states
from warpkrige.io.tables.reading import read_table
from warpkrige.settings.inputs import MapSettings, RowsSettings, TableSettings

BOUNDARIES_CREDIT = "US Census Bureau boundaries"
POPULATION_CREDIT = "US Census Bureau populations"

# Counties that were renamed, or joined to another, between their census and the 2018 boundaries.
_SUCCESSORS = {
    "12025": "12086",  # Dade, now Miami-Dade
    "30113": "30067",  # Yellowstone National Park, mostly in Park County
    "46113": "46102",  # Shannon, now Oglala Lakota
    "51515": "51019",  # Bedford city
    "51560": "51005",  # Clifton Forge, in Alleghany County
    "51780": "51083",  # South Boston, in Halifax County
}


def states(locate: Locate) -> Features:
    """The contiguous states and DC in 2018, by postal code."""
    return _boundaries(str(locate(catalogue.STATES)), "STUSPS")


def counties(locate: Locate) -> Features:
    """Their counties in 2018, by FIPS code."""
    return _boundaries(str(locate(catalogue.COUNTIES)), "GEOID")


def _boundaries(path: str, id_column: str) -> Features:
    layer, table = read_features(MapSettings(path=path, id=id_column, name="NAME"))
    state = find_states(table.text("STATEFP").tolist())
    columns = {**layer.columns, "state": np.array(CODES, dtype=object)[state]}
    layer = replace(layer, columns=columns, credit=BOUNDARIES_CREDIT).take(state >= 0)
    return layer.take(np.argsort(layer.ids))


def county_populations(locate: Locate, year: int) -> Features:
    """The counties of 2018, with their ``persons`` in a census from 1900 to 1990.

    A county that was formed later has none: its people are counted in its parent.
    """
    table = read_table(TableSettings(path=str(locate(catalogue.COUNTY_POPULATIONS))), ["fips"])
    layer = counties(locate)
    persons = dict.fromkeys(layer.ids, 0.0)
    for code, number in zip(table.text("fips"), table.numbers(f"pop{year}", True), strict=True):
        code = _SUCCESSORS.get(code.zfill(5), code.zfill(5))
        if code in persons and np.isfinite(number):
            persons[code] += number
    columns = {**layer.columns, "persons": np.array(list(persons.values()))}
    return replace(layer, columns=columns, credit=f"US Census of {year} by county (NBER)")


def state_populations(locate: Locate, times: Times) -> Floats:
    """Persons on (time, state), between the Census's estimates for each 1st of July."""
    spec = RowsSettings(path=str(locate(catalogue.STATE_POPULATIONS)))
    request = Request(spec, {"value": "population"}, "location", ["year"], more_places=True)
    yearly = read_values(request, PlaceIndex(NAMES))
    return interpolated(yearly.series["value"], yearly.times, times)
