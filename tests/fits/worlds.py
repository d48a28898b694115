"""One small simulated study, and every predictor that can be fitted to it."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import warpkrige as wk

X, Y = 50_000.0 * np.array(np.divmod(np.arange(16), 4)) + [[400_000], [4_400_000]]
IDS = [f"r{number:02d}" for number in range(16)]
REGIONS = gpd.GeoSeries(shapely.box(X, Y, X + 50_000, Y + 50_000), index=IDS, crs=32617)
STATIONS = REGIONS.centroid
POINTS = gpd.GeoSeries.from_xy(X[:3] + 11_000, Y[:3] + 37_000, index=list("abc"), crs=32617)


def series(periods=14, seed=0):
    """Positive values on (year, id)."""
    xy = STATIONS.get_coordinates().to_numpy()
    covariance = np.exp(-np.linalg.norm(xy - xy[:, None], axis=-1) / 120_000) + 0.1 * np.eye(16)
    field = np.random.default_rng(seed).multivariate_normal(np.zeros(16), covariance, periods)
    return pd.DataFrame(50 + 8 * field, index=range(2001, 2001 + periods), columns=IDS)


AREAL = {
    "ensemble": wk.fit_ensemble,
    "kriging": wk.fit_kriging,
    "space_time": lambda data, **options: wk.fit_kriging(data, space_time=True, **options),
    "kernel": wk.KernelPredictor,
    "constant": wk.PiecewiseConstant,
}
KINDS = [*AREAL, "stations"]


def fitted(kind, values, **options):
    if kind == "stations":
        return wk.fit_stations(STATIONS, values, method="none", **options)
    return AREAL[kind](wk.ArealData(REGIONS, values), **options)
