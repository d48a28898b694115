"""Raster studies, from a user's file to the results."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image
from pyproj import CRS, Geod, Transformer

from tests.workflow.projects import Project
from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.core.geometry.grid import mesh
from warpkrige.core.models import Matern
from warpkrige.deformation.map import Deformation
from warpkrige.images.simulation import simulate_field, simulate_image, simulate_product_field
from warpkrige.pipeline.images.estimate_dilatation import estimate_dilatation
from warpkrige.pipeline.images.reconstruct_map import isotropic_image, reconstruct_map
from warpkrige.pipeline.inputs.read_field import check_field, read_field
from warpkrige.pipeline.papers.tabulate_images import tabulate_images
from warpkrige.pipeline.report.draw_image import draw_image
from warpkrige.settings.checking import checked
from warpkrige.settings.raster import FieldSettings, ImageDeformationSettings, RasterSettings


def study(spec, **settings):
    field = read_field(checked(FieldSettings, spec))
    settings = checked(ImageDeformationSettings, settings)
    return field, reconstruct_map(field, estimate_dilatation(field, settings), settings)


def saved(folder, values, x, y, crs=None):
    dataset = xr.Dataset({"z": (("y", "x"), values)}, {"y": y, "x": x})
    if crs:
        dataset["crs"] = ((), 0, CRS(crs).to_cf())
    dataset.to_netcdf(folder / "field.nc")
    return {"path": str(folder / "field.nc")}


@pytest.mark.parametrize("method", ["auto", "local_likelihood", "quadratic_variation"])
def test_a_png_keeps_its_rows_and_its_orientation(tmp_path, method):
    values = simulate_image("affine", 80).values[::-1, :70]
    grey = np.rint(255 * (values - values.min()) / np.ptp(values)).astype(np.uint8)
    Image.fromarray(grey).save(tmp_path / "field.png")
    field, result = study({"path": str(tmp_path / "field.png")}, method=method)
    np.testing.assert_array_equal(field["value"], grey)
    assert result["warped"].dims == ("y", "x", "axis") and result["y"][0] == 79
    assert complex(result["mu_real"].mean(), result["mu_imag"].mean()) == pytest.approx(
        0.2 + 0.3j, abs=0.06
    )
    # The fields are those of `warped`, by finite differences.
    f = result["warped"][..., 0] + 1j * result["warped"][..., 1]
    by_z, by_conjugate = ((f.differentiate("x") + s * f.differentiate("y")) / 2 for s in (-1j, 1j))
    inner = (slice(1, -1),) * 2
    for name, expected in {
        "mu_real": (by_conjugate / by_z).real,
        "mu_imag": (by_conjugate / by_z).imag,
        "log_scale": np.log(abs(by_z)),
        "jacobian": abs(by_z) ** 2 - abs(by_conjugate) ** 2,
    }.items():
        np.testing.assert_allclose(result[name][inner], expected[inner], atol=0.02)
    nodes = mesh(result["x"].values, result["y"].values)
    np.testing.assert_allclose(Deformation.from_dataset(result)(nodes), result["warped"], atol=1e-8)


@pytest.mark.parametrize(
    ("crs", "x", "y"),
    [(4326, (170, 190), (64, 56)), (3857, (1.0e6, 3.0e6), (7.5e6, 9.5e6))],
    ids=["degrees", "Mercator"],
)
def test_a_field_that_is_isotropic_on_the_ground_is_found_so(tmp_path, crs, x, y):
    x, y = np.linspace(*x, 150), np.linspace(*y, 130)
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.meshgrid(x, y))
    plane = f"+proj=stere +lat_0={lat[65, 75]} +lon_0={lon[65, 75]} +units=km"
    km = np.column_stack(
        Transformer.from_crs(4326, plane, always_xy=True).transform(lon.ravel(), lat.ravel())
    )
    values = simulate_field(km, Matern(scale=500, smoothness=0.75)).reshape(lon.shape)
    _, result = study(saved(tmp_path, values, x, y, crs))
    assert np.hypot(result["mu_real"], result["mu_imag"]).mean() < 0.025
    assert abs(result["log_scale"]).mean() < 0.04
    for a, b in (((0, 0), (0, -1)), ((-1, 0), (-1, -1)), ((0, 0), (-1, 0))):
        ground = Geod(ellps="WGS84").inv(lon[a], lat[a], lon[b], lat[b])[2] / 1e3
        found = np.linalg.norm(result["warped"].values[a] - result["warped"].values[b])
        assert found == pytest.approx(ground, rel=0.05)


def test_the_whole_globe_gives_a_finite_map_and_a_warning(tmp_path):
    values = simulate_image("identity", 120).values[:61]
    spec = saved(tmp_path, values, np.arange(0, 360, 3), np.linspace(90, -90, 61), 4326)
    with pytest.warns(WarpkrigeWarning, match="too much of the Earth"):
        _, result = study(spec)
    assert all(np.isfinite(result[name]).all() for name in ("warped", "mu_real", "log_scale"))


def test_the_real_elevation_model_is_mapped_and_drawn(tmp_path):
    with pytest.warns(WarpkrigeWarning, match="No smooth map makes it isotropic"):
        field, result = study({"source": "example_elevation"})
    # Its pixels are 74 by 92 m, which taken as squares would give mu = -0.11.
    assert abs(result["mu_real"].mean()) < 0.04 and (result["jacobian"] > 0).all()
    isotropic = isotropic_image(field, result)
    assert np.nanmean(isotropic["value"]) == pytest.approx(np.mean(field["value"].values), rel=0.03)
    draw_image(tmp_path, field, result, isotropic)
    pictures = sorted(tmp_path.glob("*.png"))
    assert [path.stem[3:] for path in pictures] == ["ellipses", "grid", "dilatation", "variograms"]
    with Image.open(pictures[0]) as picture:
        assert "Simulated" not in picture.info["Description"]


@pytest.mark.parametrize(
    ("values", "deformation", "message"),
    [
        (np.zeros((40, 40)), {"method": "auto"}, "flat patches"),
        (np.eye(10), {"method": "auto"}, "at least 24 pixels"),
        (np.zeros((1600, 1600), np.uint8), {"method": "local_likelihood"}, "its limit is"),
    ],
)
def test_the_check_refuses_with_the_files_name(tmp_path, values, deformation, message):
    np.save(tmp_path / "field.npy", values)
    given = {
        "kind": "raster",
        "field": {"path": tmp_path / "field.npy"},
        "deformation": deformation,
    }
    with pytest.raises(WarpkrigeError, match=f"field.npy.*{message}"):
        check_field(checked(RasterSettings, given))


def test_table_one_sets_our_rows_beside_the_papers(tmp_path):
    tabulate_images(tmp_path, seeds=1, size=48)
    table = pd.read_csv(tmp_path / "table_1.csv").set_index(["noise", "method"])
    assert table.loc[(0.25, "paper"), "d1"] == 0.1257
    ours = table.drop("paper", level="method")
    assert len(ours) == 6 and (ours["d1_rescaled"] <= ours["d1"]).all() and ours["d2"].max() < 0.25
    assert "Simulated" in (tmp_path / "tables.md").read_text()


def test_guyon_perrin_runs_as_a_study_and_writes_warped_only(tmp_path):
    axis = np.linspace(0, 1, 200)
    truth = mesh(axis, axis) @ [[1, 0.1], [0.2, 1]]
    saved(tmp_path, simulate_product_field(truth, (1, 2), steps=800), axis, axis)
    deformation = {"method": "guyon_perrin", "rates": [1, 2]}
    settings = {"kind": "raster", "field": {"path": "field.nc"}, "deformation": deformation}
    project = Project(tmp_path, {"studies": {"product": settings}})
    project.run("product", cores=1)
    result = project.result("product/deformation.nc")
    assert list(result.data_vars) == ["warped"]
    assert np.sqrt(np.mean((result["warped"].values - truth) ** 2)) < 0.2
    assert "meets their conditions" in (tmp_path / "results/product/report.html").read_text()
