"""Made-up results of each kind of study, in the layout of the result files."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from warpkrige.core.geometry.encoding import with_geometries
from warpkrige.core.geometry.grid import grid_over
from warpkrige.core.prediction import Quantity
from warpkrige.core.rasters import RasterCovariate
from warpkrige.deformation.map import Deformation
from warpkrige.pipeline.areal.hot_spots import hot_spot_findings, ranking_variables
from warpkrige.pipeline.inputs.covariates.stored import with_terrain
from warpkrige.pipeline.plan.animation import SOURCES
from warpkrige.pipeline.plan.config import load_config
from warpkrige.pipeline.report.render_frames import render_frames
from warpkrige.settings.animation import AnimationSettings
from warpkrige.settings.checking import checked

BOUNDS = (0.0, 0.0, 400.0, 300.0)
MISSING = (2, 5)
"""The period and the place that have no report."""
SUPPRESSED = 1
"""The region whose last count is suppressed, in `with_rates`."""
HOSTILE = '</script><img src=x onerror="window.hacked=1">$\\frac{'
"""A label that must stay text."""


def settings_of(kind, title=None, **animation):
    """Those of a built-in study of this kind, which names no file."""
    name = {"areal": "mumps_yearly", "stations": "swirl", "raster": "bend"}[kind]
    settings = replace(load_config().studies[name], title=title or f"A made-up {kind} study")
    if kind == "raster":
        return settings
    chosen = checked(AnimationSettings, {"size": [500, 282], **animation})
    return replace(settings, animation=chosen)


def frames_of(view, results, **animation):
    kind = "areal" if "regions" in results else "stations"
    source, settings = results[SOURCES[kind][view]], settings_of(kind, **animation)
    observations, regions, terrain = map(results.get, ("observations", "regions", "terrain"))
    return render_frames(view, source, observations, regions, settings, terrain=terrain).load()


def field_at(period, x, y):
    """The planted field: it rises to the east, waves to the north and grows with time."""
    return (1 + period) * (5 + x / 40 + 3 * np.sin(y / 60))


def bend(points):
    x, y = points.T
    return np.column_stack([x + 0.002 * x**2, y + 30 * np.sin(x / 100)])


def _times(periods):
    starts = pd.date_range("1990-01-01", periods=periods, freq="MS")
    return {"time": starts, "period": ("time", np.array(starts.strftime("%Y-%m"), dtype=str))}


def _with_interval(dims, estimate):
    arrays = {"estimate": 1.0, "sd": 0.1, "lower": 0.8, "upper": 1.25}
    return {name: (dims, factor * estimate) for name, factor in arrays.items()}


def _observed_and_predicted(dim, points, periods, cells):
    steps, times = np.arange(periods), _times(periods)
    coords = {**times, dim: [f"{n:02d}" for n in range(len(points))]}
    truth = field_at(steps[:, None], *points.T)
    value = truth.copy()
    if periods > MISSING[0]:
        value[MISSING] = np.nan
    about = {"long_name": "cases per 1,000 persons", "units": "1e-3"}
    observations = xr.Dataset({"value": (("time", dim), value, about)}, coords)
    observations["name"] = (dim, [HOSTILE, *(f"Place {n}" for n in range(1, len(points)))])
    observations.attrs = {
        "summary": "One report is missing.",
        "source": "A formula",
        "simulated": 1,
    }
    grid = grid_over(BOUNDS, cells=cells)
    field = field_at(steps[:, None, None], grid.x, grid.y[:, None])
    variables = _with_interval(("time", "y", "x"), field)
    variables["anomaly"] = (("time", "y", "x"), field - field.mean(axis=0))
    scores = {"rmse": [1.234, 2.5], "coverage": [0.91, np.nan]}
    validation = xr.Dataset(
        {
            **_with_interval(("time", dim), 1.05 * truth),
            **{name: ("method", values) for name, values in scores.items()},
            "observed": observations["value"],
        },
        {**coords, "method": ["kriging", "nearest_neighbour"]},
        {"summary": "Kriging beat the nearest neighbour."},
    )
    return {
        "observations": observations,
        "prediction": xr.Dataset(variables, {**times, **grid.coords("1")}),
        "validation": validation,
        "deformation": Deformation.from_function(bend, BOUNDS, 17).to_dataset("1"),
    }


def areal_results(periods=6, cells=1200):
    """Twelve squares, each 100 wide, row by row from the south-west. The last has a lake."""
    row, column = np.divmod(np.arange(12), 4)
    squares = shapely.box(100 * column, 100 * row, 100 * column + 100, 100 * row + 100)
    centres = shapely.get_coordinates(shapely.centroid(squares))
    squares[-1] = squares[-1].difference(shapely.box(360, 260, 390, 290))
    results = _observed_and_predicted("region", centres, periods, cells)
    observations, prediction = results["observations"], results["prediction"]
    value = observations["value"]
    points = np.array([[30.0, 40.0], [220.0, 170.0], [330.0, 120.0]])
    targets = xr.Dataset(
        _with_interval(("time", "target"), field_at(np.arange(periods)[:, None], *points.T)),
        {**_times(periods), "target": ["a", "b", "c"]},
    )
    lag = np.linspace(0, 400, 9)
    curve = np.exp(-lag / 100)
    binned = {"distance": lag, "pairs": 9 + 0 * lag, "empirical": 0.9 * curve, "fitted": curve}
    return results | {
        "regions": with_geometries(observations[["name"]].drop_attrs(), squares, "region"),
        "kernels": xr.Dataset(),
        "covariance": xr.Dataset(
            {name: ("bin", values) for name, values in binned.items()}
            | {"curve": ("lag", curve), "half_distance": 100 * np.log(2)},
            {"lag": lag},
        ),
        "targets": with_geometries(targets, shapely.buffer(shapely.points(points), 25), "target"),
        "smoothed": xr.Dataset({"filled": value.fillna(20), "smoothed": value.fillna(20) / 2}),
        "kernel_smooth": prediction[["estimate"]],
        "outbreaks": xr.Dataset({"ratio": value / value.median(), "outbreak": value > 60}),
    }


def with_rates(results, cases=1.0):
    """As counts of so many `cases` for each unit of the rate, with risks and a ranking.

    The three regions of the highest risk are hot spots, and one count is suppressed.
    """
    observations = results["observations"].copy(deep=True)
    value = observations["value"]
    risk = value.fillna(20) * 0.9 + 1
    value[-1, SUPPRESSED] = np.nan
    observations["count"] = cases * value
    for name, bound in (("at_least", 1), ("at_most", 4)):
        observations[name] = xr.full_like(value, np.nan)
        observations[name][-1, SUPPRESSED] = bound
    arrays = {
        "risk": risk,
        "risk_sd": risk / 10,
        "risk_lower": 0.8 * risk,
        "risk_upper": 1.2 * risk,
    }
    arrays["risk_exceedance"] = risk / risk.max()
    rates = observations.drop_attrs(deep=False).merge(results["regions"], compat="override")
    for name, array in arrays.items():
        rates[name] = array.assign_attrs(Quantity(value.attrs, 30).attributes(name))
    mean = risk.mean("time").to_series().sort_values(ascending=False)
    ranking = pd.DataFrame({"risk": mean, "risk_lower": 0.9 * mean, "risk_upper": 1.1 * mean})
    ranking = ranking.reset_index().assign(
        rank=range(1, 13),
        hot_spot=np.arange(12) < 3,
        probability=np.linspace(1, 0.45, 12),
        false_discovery_rate=np.linspace(0, 0.275, 12),
        relative_risk=mean.values / mean.mean(),
        cases=100.0,
        latest_probability=0.5,
        **dict(zip(["trend", "trend_lower", "trend_upper"], [2.04, -1.26, 5.3], strict=True)),
    )
    ranking.attrs["trend_units"] = "% a year"
    rates = rates.assign(ranking_variables(ranking, observations, 30))
    rates.attrs["summary"] = "\n".join(hot_spot_findings(rates))
    return results | {"observations": observations, "rates": rates}


def station_results(periods=6, cells=1200):
    """Twelve stations near the centres of the same squares."""
    row, column = np.divmod(np.arange(12), 4)
    jitter = np.random.default_rng(0).uniform(20, 80, (12, 2))
    points = 100 * np.column_stack([column, row]) + jitter
    results = _observed_and_predicted("station", points, periods, cells)
    places = {axis: ("station", values) for axis, values in zip("xy", points.T, strict=True)}
    results["observations"] = results["observations"].assign_coords(places)
    return results | {"filled": results["validation"][["estimate"]].assign_coords(places)}


def with_ridge(results):
    """With the sea west of x = 46, and a plain on which a ridge runs north along x = 250."""
    x, y = np.arange(-49.0, 450, 2), np.arange(-49.0, 350, 2)
    heights = np.where(x < 46, np.nan, 20 * np.maximum(60 - np.abs(x - 250), 0)) + 0 * y[:, None]
    terrain = RasterCovariate("elevation", heights, x, y)
    return results | {"terrain": with_terrain(xr.Dataset(), terrain)}


def raster_results():
    """An image that is brightest in its north-west corner."""
    x, y = np.linspace(0, 400, 41), np.linspace(300, 0, 31)
    field = xr.Dataset({"value": (("y", "x"), y[:, None] - x)}, {"x": x, "y": y})
    field.attrs["summary"] = "The image has 41 by 31 pixels."
    return {"field": field, "deformation": Deformation.from_function(bend, BOUNDS).to_dataset("1")}
