"""Built-in counts, for the regions of a study."""

from dataclasses import replace

import numpy as np

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.names import match
from warpkrige.io.observations.entries import PlaceIndex
from warpkrige.io.observations.reports import Reports
from warpkrige.io.sources import catalogue, census, county_examples, examples, tycho
from warpkrige.io.sources.catalogue import Locate
from warpkrige.io.sources.states import CODES, by_region, find_states, states_of
from warpkrige.io.wording import listed

_BY_COUNTY = {
    "example_poverty": county_examples.poverty,
    "example_murders": county_examples.murders,
}


def built_in_reports(source: str, disease: str, places: PlaceIndex, locate: Locate) -> Reports:
    """The ``count``, ``exposure`` and ``population`` of a ``source``, in its own periods."""
    if source in _BY_COUNTY:
        ids, reports = _BY_COUNTY[source]()
        if ((found := match(places.ids, ids)) < 0).all():
            raise WarpkrigeError(
                f"`{source}` has data by county, such as {listed(ids, 2)}, but the regions are "
                f"{listed(places.ids, 4)}. Let their `id` be a county's FIPS code."
            )
        return _for(reports, found)
    if source == "example_unemployment":
        counties, reports = examples.unemployment()
        if ((found := match(places.ids, counties)) >= 0).any():
            return _for(reports, found)
        state = find_states([code[:2] for code in counties])
        members = state[:, None] == np.arange(len(CODES))
        reports = replace(reports, series={r: v @ members for r, v in reports.series.items()})
    elif source == "example_diseases":
        reports = examples.yearly_cases(disease)
    else:
        reports = tycho.weekly_cases(locate(catalogue.TYCHO), disease)
        count, persons = reports.series["count"], census.state_populations(locate, reports.times)
        series = {"count": count, "exposure": persons + 0 * count, "population": persons}
        credit = f"{reports.credit}\n{census.POPULATION_CREDIT}"
        reports = replace(reports, series=series, credit=credit)
    return _for(reports, states_of(places))


def _for(reports: Reports, found: np.ndarray) -> Reports:
    return replace(reports, series={r: by_region(v, found) for r, v in reports.series.items()})
