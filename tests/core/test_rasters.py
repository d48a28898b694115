"""A raster at points and over polygons, against overlays and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from pyproj import CRS, Transformer

from warpkrige import Supports
from warpkrige.core.geometry import coverage
from warpkrige.core.rasters import RasterCovariate

X, Y = np.arange(12) * 2.0 + 1, np.arange(9) + 0.5
PIXELS = shapely.box(X - 1, Y[:, None] - 0.5, X + 1, Y[:, None] + 0.5)


@pytest.mark.parametrize("batch", [20, 10**6])
def test_means_are_those_of_an_overlay(batch, monkeypatch):
    monkeypatch.setattr(coverage, "_BATCH", batch)
    random = np.random.default_rng(0)
    values = np.where(random.random((3, 9, 12)) < 0.3, np.nan, random.normal(size=(3, 9, 12)))
    centres = shapely.points(random.uniform(-4, [28, 13], (60, 2)))
    discs = shapely.buffer(centres, random.uniform(0.05, 5, 60), quad_segs=2)
    ring = shapely.box(-3, -2, 30, 12).difference(shapely.box(3, 2.5, 9, 4))
    parts = shapely.union(shapely.box(0, 0, 2, 1), shapely.box(7, 3, 12, 8))
    shapes = np.array([*discs, *shapely.reverse(discs[:9]), ring, parts])
    shared = shapely.area(shapely.intersection(shapes[:, None], PIXELS.ravel()))
    known = np.isfinite(values).reshape(3, -1) @ shared.T
    expected = np.nan_to_num(values).reshape(3, -1) @ shared.T / np.where(known > 0, known, np.nan)
    mixed = Supports.from_geometries([shapely.Point(5.9, 3.2), *shapes])
    found = RasterCovariate("z", values, X, Y).over(mixed)
    assert np.isnan(expected).any()
    assert_allclose(found[:, 1:], expected, atol=1e-9)
    assert_allclose(found[:, 0], values[:, 3, 2])


def test_points_and_small_cells_are_interpolated_and_reach_the_coast():
    plane = np.where(X > 8, 3 * X + Y[:, None], np.nan)
    raster = RasterCovariate("z", plane, X, Y, interpolation="bilinear")
    points = [[12.3, 4.2], [7.0, 4.5], [4.1, 4.5], [3.0, 4.5], [25.0, 4.5]]
    assert_allclose(raster.at(points), [41.1, 31.5, 31.5, np.nan, np.nan])
    nearest = replace(raster, interpolation="nearest")
    assert_allclose(nearest.at(points), [43.5, 31.5, 31.5, np.nan, np.nan])
    cells = Supports.from_polygons(shapely.box([12.2, 7], 4.1, [12.4, 7.2], 4.3))
    assert_allclose(nearest.over(cells), [41.1, np.nan])


@pytest.mark.parametrize("middle", [-100, 180])
def test_a_raster_in_degrees_is_averaged_in_the_plane(middle):
    """At 180 degrees the box lies across the raster's seam."""
    plane = CRS(f"+proj=laea +lat_0=50 +lon_0={middle} +units=km")
    lon, lat = np.arange(-179.9, 180, 0.2), np.arange(40.05, 60, 0.1)
    raster = RasterCovariate("z", lat[:, None] + 0 * lon, lon, lat, CRS(4326), plane)
    x, y = np.meshgrid(np.arange(-595, 600, 10), np.arange(5, 200, 10))
    expected = Transformer.from_crs(plane, 4326, always_xy=True).transform(x, y)[1].mean()
    found = raster.over(Supports.from_polygons([shapely.box(-600, 0, 600, 200)]))
    assert_allclose(found, expected, atol=0.02)
