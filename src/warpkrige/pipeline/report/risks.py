"""What the figures and the report make of the regions' risks."""

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.arrays import Geometries
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.pipeline.report.showing import Results, suppressed_in, well_reported

MANY_REGIONS = 60
FEW_CASES = 20
"""A rate of fewer has a standard error of over 22%, and is commonly flagged as unreliable."""


def has_risk(results: Results) -> bool:
    """Whether there are risks that say more than the reports, which takes sampling noise."""
    rates = results.get("rates", ())
    return "risk" in rates and ("count" in rates or "standard_error" in rates)


def opens_on_risk(results: Results) -> bool:
    """Whether the regions are many, or a tenth of them average few cases in a period."""
    if not has_risk(results):
        return False
    rates = results["rates"]
    if rates.sizes["region"] >= MANY_REGIONS:
        return True
    return "count" in rates and bool((rates["count"].mean("time") < FEW_CASES).mean() >= 0.1)


def latest_period(observations: xr.Dataset) -> int:
    """The period whose risks are shown first: the last in which most regions reported."""
    return int(np.flatnonzero(well_reported(observations, 0.5))[-1])


def hot_spot_area(rates: xr.Dataset) -> Geometries:
    """The hot spots, with neighbours merged so that their outline hides little of the map."""
    if not rates["hot_spot"].any():
        return np.empty(0, object)
    spots = geometries_of(rates, "region")[rates["hot_spot"].values == 1]
    # Neighbours' borders seldom match exactly.
    gap = 0.02 * np.sqrt(np.quantile(shapely.area(spots), 0.1))
    merged = shapely.union_all(shapely.buffer(spots, gap, quad_segs=1))
    return shapely.get_parts(shapely.buffer(merged, -gap, quad_segs=1))


def exceedance_of(rates: xr.Dataset) -> str:
    """The legend of `risk_exceedance`."""
    name = str(rates["risk_exceedance"].attrs["long_name"]).removesuffix(" in its period")
    return name[:1].upper() + name[1:]


def absent_in(now: xr.Dataset, regions: Geometries) -> tuple[Geometries, Geometries]:
    """The regions that did not report in one period, and those whose counts are suppressed."""
    hidden = suppressed_in(now)[0]
    return regions[np.isnan(now["value"].values[0]) & ~hidden], regions[hidden]
