"""However a map is saved, it gives the same polygons in the plane."""

import logging
import shutil
import warnings
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose
from pyproj import Geod

from tests.io.studies import IDS, NAMES, regions_of, squares
from warpkrige.core.datasets import crs_of
from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.core.geometry.encoding import geometries_of, with_geometries
from warpkrige.core.geometry.thinning import thin, thin_if_large
from warpkrige.io.maps.points import read_points
from warpkrige.pipeline.inputs import project_regions
from warpkrige.settings.station_inputs import SitesSettings


def true_km2(shapes):
    geod = Geod(ellps="WGS84")
    return [abs(geod.geometry_area_perimeter(s.segmentize(0.01))[0]) / 1e6 for s in shapes]


def saved(frame, folder, name="map.gpkg"):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        frame.to_file(folder / name)
    return folder / name


def frame_of(shapes, ids=None, crs=4326):
    return gpd.GeoDataFrame(
        {"fips": list(ids or "abcdef"[: len(shapes)])}, geometry=shapes, crs=crs
    )


def with_layers(frame, folder):
    frame.drop(columns="fips").to_file(folder / "map.gpkg", layer="rivers")
    frame.to_file(folder / "map.gpkg", layer="counties")
    return folder / "map.gpkg"


def as_zip(frame, folder):
    (inner := folder / "all" / "my shapes").mkdir(parents=True)
    frame.to_file(inner / "map.shp")
    return shutil.make_archive(folder / "map", "zip", folder / "all")


def without_cpg(encoding):
    def save(frame, folder):
        frame.to_file(folder / "map.shp", encoding=encoding)
        (folder / "map.cpg").unlink()
        return folder / "map.shp"

    return save


SAVERS = {
    "layers": with_layers,
    "zipped shapefile": as_zip,
    "shapefile in UTF-8": without_cpg("utf-8"),
    "shapefile in Latin-1": without_cpg("latin1"),
    "geojson": lambda frame, folder: saved(frame, folder, "map.geojson"),
    "geoparquet": lambda frame, folder: (
        frame.to_parquet(folder / "m.parquet") or folder / "m.parquet"
    ),
    "z": lambda frame, folder: saved(frame.set_geometry(frame.force_3d(250)), folder),
    "clockwise": lambda frame, folder: saved(frame.set_geometry(frame.reverse()), folder),
    "feet": lambda frame, folder: saved(frame.to_crs(3734), folder),
    "web mercator": lambda frame, folder: saved(frame.to_crs(3857), folder, "map.shp"),
    "longitudes to 360": lambda f, folder: saved(f.set_geometry(f.translate(360)), folder),
}


@pytest.mark.parametrize("form", SAVERS)
def test_every_format_and_system_gives_the_same_regions(form, tmp_path, regions):
    result = regions_of(SAVERS[form](squares(name=NAMES), tmp_path))
    assert result["region"].values.tolist() == IDS
    assert result["name"].values.tolist() == NAMES
    assert_allclose(result["area"], true_km2(squares().geometry), rtol=1e-4)
    assert shapely.hausdorff_distance(geometries_of(result), geometries_of(regions)).max() < 2e-3
    assert shapely.is_ccw(shapely.get_exterior_ring(geometries_of(result))).all()


def test_layers_that_cannot_be_told_apart_must_be_named(tmp_path):
    for layer, ids in (("old", IDS), ("new", ["x", "y"])):
        squares(ids).to_file(tmp_path / "map.gpkg", layer=layer)
    with pytest.raises(WarpkrigeError, match=r"'old', 'new'. Name one as `layer`"):
        regions_of(tmp_path / "map.gpkg")
    assert regions_of(tmp_path / "map.gpkg", layer="new").sizes["region"] == 2


def test_without_a_crs_degrees_are_assumed_if_they_fit(tmp_path, regions):
    bare = squares().set_crs(None, allow_override=True)
    with pytest.warns(WarpkrigeWarning, match="degrees are assumed"):
        assert_allclose(regions_of(saved(bare, tmp_path, "a.shp"))["area"], regions["area"])
    path = saved(squares().to_crs(32617).set_crs(None, allow_override=True), tmp_path)
    with pytest.raises(WarpkrigeError, match=r"not degrees. Add its `crs`"):
        regions_of(path)
    assert_allclose(regions_of(path, crs="EPSG:32617")["area"], regions["area"])
    plain = regions_of(path, crs="plane")
    assert crs_of(plain) is None
    assert_allclose(plain["area"], 1e6 * regions["area"], rtol=2e-3)


def test_a_wrong_crs_is_noticed(tmp_path):
    with pytest.warns(WarpkrigeWarning, match="numbers fit longitude and latitude"):
        regions_of(saved(squares(), tmp_path), crs="EPSG:32617")
    with pytest.raises(WarpkrigeError, match="not on the globe"):
        regions_of(saved(frame_of([shapely.box(1e9, 0, 2e9, 1e9)], crs=32617), tmp_path))


def test_a_shapefile_without_its_companions_is_refused(tmp_path):
    path = saved(squares(), tmp_path, "map.shp")
    for part in (".dbf", ".shx"):
        path.with_suffix(part).unlink()
        with pytest.raises(WarpkrigeError, match=f"lacks its {part}"):
            regions_of(path)


def test_a_configured_projection_is_used_in_km(tmp_path):
    result = regions_of(saved(squares(), tmp_path), projection="EPSG:5070")
    bounds = squares().to_crs(5070).total_bounds / 1000
    assert_allclose(shapely.total_bounds(geometries_of(result)), bounds)
    with pytest.warns(WarpkrigeWarning, match="misstates areas"):
        regions_of(tmp_path / "map.gpkg", projection="EPSG:3857")


FIJI = {
    "cut": shapely.MultiPolygon(
        [shapely.box(179, -17, 180, -16), shapely.box(-180, -17, -179, -16)]
    ),
    "jumping": shapely.Polygon([(179, -17), (-179, -17), (-179, -16), (179, -16)]),
    "past 180": shapely.box(179, -17, 181, -16),
}


@pytest.mark.parametrize("form", FIJI)
def test_a_region_across_the_180th_meridian_stays_whole(form, tmp_path):
    result = regions_of(saved(frame_of([FIJI[form], shapely.box(177, -18, 178, -17)]), tmp_path))
    whole = geometries_of(result)[0]
    assert_allclose(whole.area, true_km2([FIJI["past 180"]])[0], rtol=1e-3)
    assert whole.convex_hull.area < 1.01 * whole.area


def test_a_study_too_wide_for_a_plane_is_warned_of(tmp_path):
    shapes = [shapely.box(-120, 30, -100, 50), shapely.box(10, -30, 40, 0)]
    with pytest.warns(WarpkrigeWarning, match=r"distorted by up to \d\d%"):
        result = regions_of(saved(frame_of(shapes), tmp_path))
    assert_allclose(result["area"], true_km2(shapes), rtol=1e-3)


def test_faulty_polygons_are_mended_merged_and_logged(tmp_path, caplog):
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    holed = shapely.box(3, 0, 6, 3).difference(shapely.box(4, 1, 5, 2))
    overlapping = shapely.MultiPolygon([shapely.box(0, 4, 2, 5), shapely.box(1, 4, 3, 5)])
    shapes = [bow_tie, holed, overlapping, shapely.box(8, 8, 9, 9), shapely.box(4, 1, 5, 2)]
    with caplog.at_level(logging.INFO):
        result = regions_of(saved(frame_of(shapes, "abcbd"), tmp_path), crs="plane")
    assert result["area"].values.tolist() == [2, 9, 3, 1]
    assert shapely.is_valid(geometries_of(result)).all()
    assert "mended the outlines of 'a', 'c'" in caplog.text
    assert "merged the several rows of 'b'" in caplog.text


def test_cf_xarray_reads_the_stored_geometries():
    cf_xarray = pytest.importorskip("cf_xarray")
    holed = shapely.box(3, 0, 6, 3).difference(shapely.box(4, 1, 5, 2))
    shapes = np.array([holed, holed.union(shapely.box(8, 8, 9, 9)), shapely.box(0, 0, 1, 1)])
    stored = with_geometries(xr.Dataset(coords={"region": IDS}), shapes, "region")
    assert shapely.equals(geometries_of(stored), shapes).all()
    theirs = cf_xarray.cf_to_shapely(stored, container="region_geometry")
    assert shapely.equals(theirs.values, shapes).all()


def test_too_many_regions_are_refused_with_the_estimate(tmp_path, monkeypatch):
    monkeypatch.setattr(project_regions, "MAX_REGIONS", 2)
    with pytest.raises(WarpkrigeError, match=r"3 regions.*GB.*regions.select"):
        regions_of(saved(squares(), tmp_path))


def ragged_strips(vertices, seed=0):
    """Three regions between four rough borders, and an islet."""
    rng, y = np.random.default_rng(seed), np.linspace(0, 100, vertices // 6)
    walks = rng.normal(size=(4, len(y))).cumsum(axis=1) * 3 / np.sqrt(len(y))
    lines = [np.column_stack([30 * at + walk, y]) for at, walk in enumerate(walks)]
    strips = [shapely.Polygon(np.vstack([a[::-1], b])) for a, b in pairwise(lines)]
    return np.array([*strips, shapely.Point(-20, 0).buffer(0.01)])


@pytest.mark.parametrize("seed", range(3))
def test_thinning_keeps_its_tolerance_and_shared_borders(seed):
    before = ragged_strips(6000, seed)
    after = thin(before, 0.5)
    assert shapely.get_num_coordinates(after).sum() < 600
    assert shapely.hausdorff_distance(before, after).max() <= 0.5
    assert shapely.coverage_is_valid(after, gap_width=1.0)
    assert shapely.get_num_geometries(shapely.union_all(after[:3])) == 1
    assert after[3].area > 0


def test_only_a_very_detailed_map_is_thinned_by_default():
    assert thin_if_large(ragged_strips(6000))[1] == 0
    before = ragged_strips(200_000)
    after, tolerance = thin_if_large(before)
    assert 0 < tolerance < 0.1
    assert shapely.get_num_coordinates(after).sum() < 60_000
    assert_allclose(shapely.area(after), shapely.area(before), rtol=2e-3)


def points_of(text, tmp_path, **spec):
    (path := tmp_path / "sites.csv").write_text(text, encoding="utf-8")
    layer, _ = read_points(
        SitesSettings(path=str(path), id="site", **{"x": "lon", "y": "lat", **spec})
    )
    return shapely.get_coordinates(layer.geometries)


@pytest.mark.parametrize(
    "rows", ["a;-87,625;41,500", "a;272.375;41.5", "a;87°37'30\"W;41.5N", "a;-87.625;41.5\n" * 2]
)
def test_coordinates_as_people_write_them(rows, tmp_path):
    assert_allclose(points_of("site;lon;lat\n" + rows, tmp_path), [[-87.625, 41.5]])


def test_swapped_coordinates_are_named(tmp_path):
    with pytest.raises(WarpkrigeError, match="seem to be swapped"):
        points_of("site,lon,lat\na,41.5,-97.6\n", tmp_path)
    with pytest.raises(WarpkrigeError, match="Write `x: lon` and `y: lat`"):
        points_of("site,lon,lat\na,8,48\n", tmp_path, x="lat", y="lon")
