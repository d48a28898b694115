"""Small studies, on disk or in memory, read as their jobs would read them."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.pipeline.inputs.project_regions import project_regions
from warpkrige.pipeline.inputs.read_observations import read_observations
from warpkrige.pipeline.inputs.read_targets import read_targets
from warpkrige.pipeline.inputs.read_weights import read_weights
from warpkrige.settings.checking import checked_study

IDS = ["01003", "01001", "NA"]
NAMES = ["Doña Ana", "St. Clair", "Namib"]
UNREAD = {"path": "unread", "id": "fips"}
COLUMNS = {"region": "fips", "time": "year", "count": "cases", "population": "persons"}
ROWS = [
    ["fips", "year", "cases", "persons"],
    ["01001", "2002", "7", "23288"],
    ["01003", "2001", "1500", "1204000"],
    ["NA", "2001", "0", "800"],
    ["01001", "2001", "5", "23000"],
    ["01003", "2002", "12", "1210500"],
]
COUNT = np.array([[1500, 5, 0], [12, 7, np.nan]])
POPULATION = np.array([[1204000, 23000, 800], [1210500, 23288, 800]])


def squares(ids=IDS, **columns):
    """Squares of half a degree, in a row in Ohio."""
    west = -84 + 0.5 * np.arange(len(ids))
    shapes = shapely.box(west, 40, west + 0.5, 40.5)
    return gpd.GeoDataFrame({"fips": ids, **columns}, geometry=shapes, crs=4326)


def settings_of(**study):
    """The study as the config completes it, so that tests use only keys that users can."""
    study = {"kind": "areal", "observations": {"path": "unread", "value": "v"}, **study}
    return checked_study(study, "test", in_python=True)


def origin(given):
    """The key that names a file, or data in memory."""
    return {"path" if isinstance(given, str | Path) else "data": given}


def regions_of(given, projection="auto", **spec):
    settings = settings_of(regions={**origin(given), "id": "fips", **spec}, projection=projection)
    return project_regions(settings, None)


def as_text(rows, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in rows)


def observations_of(regions, given, per=None, weights=None, **spec):
    spec = {key: value for key, value in {**COLUMNS, **spec}.items() if value is not None}
    settings = settings_of(regions=UNREAD, observations={**origin(given), **spec}, per=per)
    return read_observations(settings, regions, None, weights)


def weights_of(regions, given, covariates=None, **spec):
    study = {"regions": UNREAD, "weights": {**origin(given), **spec}}
    return read_weights(settings_of(**study, covariates=covariates), regions, None)


def targets_of(regions, given, **spec):
    study = settings_of(regions=UNREAD, targets={**origin(given), **spec})
    return read_targets(study, regions, None)


def persons_in(regions, units, persons):
    overlap = shapely.area(shapely.intersection(geometries_of(regions)[:, None], units))
    return overlap / shapely.area(units) @ persons
