"""Nine squares, and made-up tables of their cases."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from warpkrige.core.errors import WarpkrigeWarning

IDS = [f"D{number}" for number in range(9)]
ROW, COLUMN = np.divmod(np.arange(9), 3)
SQUARES = shapely.box(COLUMN, 40 + ROW, COLUMN + 1, 41 + ROW)
CASES = np.random.default_rng(0).poisson(20, (12, 9))
DAYS = pd.date_range("2020-03-26", periods=12).strftime("%Y-%m-%d")
MEANS = {"count": None, "population": None, "value": "v"}


def save_map(path, shapes=SQUARES, **columns):
    gpd.GeoDataFrame({"fips": IDS, **columns}, geometry=shapes, crs=4326).to_file(path)
    return path


def wide(headings, cases=CASES):
    frame = pd.DataFrame(np.transpose(cases[: len(headings)]), columns=headings)
    return frame.assign(fips=IDS, persons=10_000)


def long(times=(2001, 2002, 2003), cases=CASES):
    frame = pd.MultiIndex.from_product([times, IDS], names=["year", "fips"]).to_frame(index=False)
    return frame.assign(cases=np.ravel(cases[: len(times)]), persons=10_000)


def warns(words):
    return pytest.warns(WarpkrigeWarning, match=words)
