"""The map that `Prediction.plot` draws."""

import datetime

import matplotlib
import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr
from matplotlib import pyplot
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from warpkrige.core.datasets import with_crs
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.encoding import with_geometries
from warpkrige.core.times import Times
from warpkrige.render.figures.predictions import plot_prediction

YEARS = Times.of(["1987", "1988", "1989"], "year")
VALUES = np.array([[1.0, 2.0, 3.0], [4.0, np.nan, 6.0], [np.nan] * 3])
BOXES = shapely.box([0, 1e5, 2e5], 0, [1e5, 2e5, 3e5], 1e5)
ABOUT = {"long_name": "rain", "units": "mm"}


def result(shapes=BOXES, dim="target", times=YEARS, crs=5070):
    data = xr.Dataset({"estimate": (("time", dim), VALUES[: len(times)], ABOUT)}, times.coords())
    return with_crs(with_geometries(data, shapes, dim), crs and pyproj.CRS(crs))


def plot(dataset, **options):
    return plot_prediction(dataset, ax=Figure().subplots(), **options)


def shown(ax):
    return ax.collections[-1].get_array().tolist()


def title(ax):
    return ax.get_title("left")


@pytest.mark.parametrize("dim", ["target", "region", "station"])
@pytest.mark.parametrize("shapes", [BOXES, shapely.centroid(BOXES)])
def test_the_last_period_with_values_is_shown_with_its_units_and_gaps(shapes, dim):
    ax = plot(result(shapes, dim))
    assert (title(ax), shown(ax), ax.get_title("right")) == ("1988", [4, 6], "")
    assert ax.figure.axes[1].get_xlabel() == "Rain (mm)"
    assert [text.get_text() for text in ax.get_legend().texts] == ["No value"]
    assert [text.get_text() for text in ax.texts] == ["50 km"]
    assert np.ptp(ax.lines[0].get_xdata()) == pytest.approx(50_000)


@pytest.mark.parametrize(
    "period", ["1987", 1987, 0, -3, "1987-12-31", datetime.date(1987, 5, 1), np.datetime64("1987")]
)
def test_a_period_is_a_label_a_date_or_a_position(period):
    assert shown(plot(result(), period=period)) == [1, 2, 3]


def test_a_plain_plane_without_time_says_that_it_is_simulated():
    ax = plot(result(times=Times.timeless(), crs=None).assign_attrs(simulated=1))
    assert (title(ax), ax.get_title("right"), ax.get_xlabel()) == ("", "SIMULATED DATA", "x")


def test_a_rate_says_what_it_is_per():
    data = result()
    data["estimate"].attrs = {"long_name": "estimate", "units": "1e-05 year-1"}
    assert plot(data).figure.axes[1].get_xlabel() == "Estimate (per 100,000 per year)"


def test_a_grid_lies_where_its_coordinates_say():
    field = (("x", "y"), [[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]])
    mesh = plot(xr.Dataset({"estimate": field}, {"x": [0, 2, 4], "y": [11, 10]})).collections[0]
    assert mesh.get_array().tolist() == [[1, 3, 5], [2, 4, 6]]
    assert mesh.get_coordinates()[0, 0].tolist() == [-1, 11.5]


def test_cartopy_axes_get_the_shapes_in_their_own_projection():
    import cartopy.crs

    ax = Figure().add_subplot(projection=cartopy.crs.PlateCarree())
    plot_prediction(result(), ax=ax)
    assert -97 < ax.get_xlim()[0] < ax.get_xlim()[1] < -92


def test_options_set_the_colours_and_the_words():
    ax = plot(result(), vmin=5, cmap="magma", title="Wet", legend=False, edgecolor="k")
    drawn = ax.collections[-1]
    assert (drawn.norm.vmin, drawn.norm.vmax, drawn.cmap.name, title(ax)) == (5, 6, "magma", "Wet")
    assert len(ax.figure.axes) == 1
    assert plot(result(), norm=LogNorm()).collections[-1].norm.vmin == 4


def test_skewed_values_get_a_log_scale_on_which_zeros_stay_visible():
    values = np.r_[0, np.geomspace(0.1, 100, 19)]
    data = xr.Dataset({"estimate": ("target", values, ABOUT)})
    data = with_geometries(data, shapely.box(range(20), 0, range(1, 21), 1), "target")
    norm = plot(data).collections[-1].norm
    assert norm(0) == 0 and norm(10) - norm(1) == pytest.approx(norm(1) - norm(0.1))
    assert plot(data, vmin=0).collections[-1].norm(50) == 0.5


def test_pyplot_gets_the_figure_and_keeps_its_settings():
    pyplot.close(pyplot.figure())
    before = dict(matplotlib.rcParams)
    ax = plot_prediction(result())
    assert pyplot.gca() is ax
    ax.figure.canvas.draw()
    pyplot.close(ax.figure)
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variable": "estimat"}, "Did you mean 'estimate'"),
        ({"period": 7}, "position from 0 to 2"),
        ({"period": "1990-01-01"}, "labels .1987, 1988, 1989"),
        ({"period": "soon"}, "no period 'soon'"),
        ({"period": "1989"}, "no values in 1989"),
        ({"cmap": "virdis"}, "Did you mean 'viridis'"),
        ({"vmin": 9}, "`vmin` below `vmax`"),
    ],
)
def test_a_wrong_request_is_refused_with_a_remedy(options, message):
    with pytest.raises(WarpkrigeError, match=message):
        plot(result(), **options)


def test_a_subset_of_polygons_is_not_drawn_on_the_wrong_shapes():
    with pytest.raises(WarpkrigeError, match="subset"):
        plot(result().isel(target=[0, 2]))
