"""Kriging with external drift beside PyKrige, and `auto` on one period of 105,569 points."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.harness import Unavailable, real_data, run, table, timed
from warpkrige.core.geometry.grid import grid_over
from warpkrige.core.geometry.projection import DEGREES, project_points
from warpkrige.core.models import Exponential, Nugget
from warpkrige.gaussian.points import NodeSums
from warpkrige.stations.interpolation import Interpolator

SILL, SCALE, NUGGET = 25.0, 600.0, 4.0
_FIT = """
import sys, numpy, warpkrige
data = numpy.load(sys.argv[1])
fit = warpkrige.fit_stations(data["points"], data["values"][None], method=sys.argv[2])
found = fit.predict(data["targets"]).estimate[0]
print(fit.method, numpy.sqrt(numpy.nanmean((found - data["truth"]) ** 2)))
"""


def by_warpkrige(points, heights, values, cells, terrain):
    model = Exponential(SILL, SCALE) + Nugget(NUGGET)
    own, theirs = (np.column_stack([np.ones(len(h)), h]) for h in (heights, terrain))
    return Interpolator(points, model, values, own).predict(NodeSums.at(cells), theirs)


def by_pykrige(points, heights, values, cells, terrain):
    from pykrige import UniversalKriging

    model, results = {"psill": SILL, "range": 3 * SCALE, "nugget": NUGGET}, []
    for row in values:
        seen = np.isfinite(row)
        drift = {"drift_terms": ["specified"], "specified_drift": [heights[seen]]}
        kriging = UniversalKriging(*points[seen].T, row[seen], "exponential", model, **drift)
        results.append(kriging.execute("points", *cells.T, specified_drift_arrays=[terrain]))
    return np.moveaxis(results, 1, 0)


def external_drift():
    try:
        import pykrige
    except ImportError:
        raise Unavailable("needs `pip install pykrige`") from None
    import pyproj

    folder, plane = real_data() / "benchmarks" / "west", pyproj.CRS("EPSG:5070")
    sites = pd.read_csv(folder / "stations.csv")
    days = pd.read_csv(folder / "observations_tmax.csv.gz", index_col=0)["1998-06-01":"1998-08-31"]
    points = project_points(sites[["lon", "lat"]].values, DEGREES, plane)
    cells = grid_over([*points.min(axis=0), *points.max(axis=0)], spacing=20_000).points
    dem = next(iter(xr.load_dataset(folder / "elevation_conus_4km.nc").data_vars.values()))
    where = zip(dem.dims[::-1], project_points(cells, plane, DEGREES).T, strict=True)
    terrain = dem.interp({dim: ("cell", degrees) for dim, degrees in where}).values
    land = terrain > 0
    arguments = points / 1e3, sites["elevation"].values, days[sites["id"]].values
    arguments += cells[land] / 1e3, terrain[land]
    ours, (mean, variance) = timed(lambda: by_warpkrige(*arguments), 3)
    seconds, (their_mean, their_variance) = timed(lambda: by_pykrige(*arguments))
    apart = np.abs(their_mean - mean).max(), np.abs(their_variance / variance - 1).max()
    rows = [["warpkrige", ours, 1, "", ""]]
    rows.append([f"PyKrige {pykrige.__version__}", seconds, seconds / ours, *apart])
    header = ["tool", "seconds", "times slower", "largest difference of means", "of variances"]
    table(f"{len(points)} stations, {len(days)} days, {land.sum():,} cells", header, rows)


def one_dense_period():
    folder = real_data() / "benchmarks" / "modis"
    seen, truth = (
        next(v for v in xr.load_dataset(folder / name).data_vars.values() if v.ndim == 2).values
        for name in ("clouded.nc", "truth.nc")
    )
    known, hidden, rows = np.isfinite(seen), np.isnan(seen) & np.isfinite(truth), []
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch) / "pixels.npz"
        places = {"points": 1.0 * np.argwhere(known), "targets": 1.0 * np.argwhere(hidden)}
        np.savez(file, values=seen[known], truth=truth[hidden], **places)
        for method in ("none", "auto"):
            usage = run([sys.executable, "-c", _FIT, file, method])
            model, error = usage.stdout.split()
            rows.append([method, usage.seconds, usage.peak_gb, model, float(error)])
    title = f"MODIS as {known.sum():,} stations, fitted and kriged to {hidden.sum():,} pixels"
    table(title, ["method", "seconds", "peak GB", "model", "RMSE"], rows)


def main():
    one_dense_period()
    external_drift()
