"""Frames, checked pixel by pixel against the planted field and matplotlib's own colours."""

import matplotlib
import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr
from PIL import Image

from tests.render.studies import (
    MISSING,
    areal_results,
    field_at,
    frames_of,
    station_results,
    with_rates,
)
from warpkrige.core.datasets import with_crs
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.times import Times
from warpkrige.io.results.netcdf import open_result, write_result
from warpkrige.pipeline.plan.animation import SOURCES
from warpkrige.pipeline.report.encode_video import write_pngs
from warpkrige.pipeline.spans import span_of
from warpkrige.render.basemap import map_axes
from warpkrige.render.style import new_figure
from warpkrige.render.time_axis import time_ticks, years_of
from warpkrige.render.video.compositor import Compositor, period_at
from warpkrige.render.video.pixels import Viewport, coverage, owners

LINEAR = {"scale": "linear", "limits": [0, 120], "frames_per_period": 4}


def colour_of(value):
    return 255 * np.array(matplotlib.colormaps["viridis"](value / 120)[:3])


def picture(frames, number):
    return next(Compositor(frames).stream(range(number, number + 1))).astype(int)


def pixel_of(frames, x, y):
    return np.abs(frames["row_y"].values - y).argmin(), np.abs(
        frames["column_x"].values - x
    ).argmin()


@pytest.fixture(scope="module")
def kriged():
    return frames_of("kriged", areal_results(), **LINEAR)


@pytest.fixture(scope="module")
def raw():
    return frames_of("raw", areal_results(), **LINEAR)


@pytest.mark.parametrize(("frame", "period"), [(0, 0), (6, 1), (16, 3.5), (19, 4.25), (23, 5)])
def test_a_frame_shows_the_field_at_its_place_and_time(kriged, frame, period):
    pixels = picture(kriged, frame)
    for x, y in [(20, 30), (350, 60), (130, 270), (260, 160)]:
        expected = colour_of(field_at(period, x, y))
        np.testing.assert_allclose(pixels[pixel_of(kriged, x, y)], expected, atol=5)


def test_north_is_up_and_a_lake_stays_white(kriged):
    assert np.all(np.diff(kriged["row_y"]) < 0)
    assert np.all(np.diff(kriged["column_x"]) > 0)
    assert picture(kriged, 6)[pixel_of(kriged, 375, 275)].tolist() == [255, 255, 255]


def test_the_raw_view_gives_each_region_its_report(raw, kriged):
    pixels = picture(raw, 4 * 4 + 2)
    for x in (50, 150, 250, 350):
        for y in (50, 150, 250):
            expected = colour_of(field_at(4, x, y))
            np.testing.assert_allclose(pixels[pixel_of(kriged, x - 30, y - 30)], expected, atol=4)


def test_the_legend_has_the_colours_of_the_map(kriged):
    palette, backdrop = kriged["palette"].values, kriged["backdrop"].values.astype(int)
    bar = backdrop[:, round(0.81 * kriged.sizes["column"])]
    levels = [level for pixel in bar for level in np.flatnonzero((palette == pixel).all(axis=1))]
    assert levels[0] == 255
    assert levels[-1] == 0
    assert np.all(np.diff(levels) <= 1)


def test_a_region_is_hatched_while_it_does_not_report(raw, kriged):
    row, column = pixel_of(kriged, 150, 150)
    middle = 4 * MISSING[0] + 2
    for frames in (raw, kriged):
        stripes = [
            np.abs(np.diff(picture(frames, number)[row, column - 8 : column + 8], axis=0)).max()
            for number in (middle - 4, middle - 2, middle, middle + 4)
        ]
        assert max(stripes[0], stripes[3]) < 10 < stripes[1] < stripes[2]
    grey = np.median(picture(raw, middle)[row, column - 8 : column + 8], axis=0)
    assert np.ptp(grey) < 12


def test_a_region_is_outlined_during_its_outbreak():
    frames = frames_of("outbreaks", areal_results(), frames_per_period=1, size=[1000, 564])
    inside = frames["opening"].values > 0
    for period, outbreak in enumerate(areal_results()["outbreaks"]["outbreak"].values):
        dark = inside & (picture(frames, period).max(axis=-1) < 45)
        assert np.unique(frames["owner"].values[dark]).tolist() == np.flatnonzero(outbreak).tolist()


def test_the_uncertainty_of_a_rate_is_relative_to_it():
    results = areal_results()
    results["observations"]["count"] = results["observations"]["value"]
    results["prediction"]["sd"][3:] *= 2
    frames = frames_of("uncertainty", results, scale="linear")
    assert frames["knots"].values == pytest.approx([10, 20])
    assert frames["colour"].mean(["y", "x"]).values.tolist() == [0, 0, 0, 255, 255, 255]


def test_the_date_and_the_time_line_move(kriged):
    left, top, right, bottom = kriged.attrs["label_box"]
    dates = [picture(kriged, number)[top:bottom, left:right] for number in (4, 7, 8)]
    assert np.array_equal(dates[0], dates[1])
    assert not np.array_equal(dates[1], dates[2])
    row = kriged.attrs["cursor_rows"][0] + 1
    redness = [picture(kriged, number)[row] @ [1, 0, -1] for number in (6, 8, 10)]
    columns = [line.argmax() for line in redness]
    first, second = kriged["cursor_column"].values[1:3]
    np.testing.assert_allclose(columns, [first, (first + second) / 2, second], atol=1.5)


def test_the_three_ways_from_one_period_to_the_next():
    assert period_at(35, 20, 9, "linear") == (1, 0.25)
    assert period_at(35, 20, 9, "sinusoidal") == (1, pytest.approx(np.sin(np.pi / 8) ** 2))
    assert period_at(39, 20, 9, "none") == (1, 0)
    assert period_at(179, 20, 9, "linear") == (8, 0)


def test_frames_are_the_same_from_a_file_and_from_any_start(tmp_path):
    frames = frames_of("kriged", areal_results(periods=40, cells=60), frames_per_period=2)
    whole = list(Compositor(frames).stream(range(55, 70)))
    write_result(tmp_path / "frames.nc", frames)
    with open_result(tmp_path / "frames.nc") as stored:
        np.testing.assert_array_equal(list(Compositor(stored).stream(range(62, 70))), whole[7:])


@pytest.mark.parametrize(
    ("kind", "make"), [("areal", areal_results), ("stations", station_results)]
)
def test_each_view_shows_its_own_variable(kind, make):
    results = make()
    prediction, observed = results["prediction"], results["observations"]["value"]
    shown = {"raw": observed, "kriged": prediction["estimate"], "uncertainty": prediction["sd"]}
    if kind == "areal":
        shown |= {name: results["smoothed"][name] for name in ("filled", "smoothed")}
        shown |= {"kernel": prediction["estimate"], "outbreaks": results["outbreaks"]["ratio"]}
        results["rates"] = with_rates(results)["rates"]
        shown |= {"risk": results["rates"]["risk"]}
    else:
        shown |= {"filled": results["filled"]["estimate"], "anomaly": prediction["anomaly"]}
        chances = prediction["estimate"] / prediction["estimate"].max()
        shown["exceedance"] = prediction["exceedance"] = chances.assign_attrs(long_name="chance")
    assert shown.keys() == SOURCES[kind].keys()
    for view, values in shown.items():
        frames = frames_of(view, results, size=[320, 180])
        knots = frames["knots"].values
        read_back = np.interp(frames["colour"], np.linspace(0, 255, len(knots)), knots)
        expected = values.clip(knots[0], knots[-1])
        np.testing.assert_allclose(read_back, expected, atol=np.ptp(knots) / 50, err_msg=view)


def test_a_field_is_drawn_only_near_stations():
    results = station_results()
    prediction = results["prediction"]
    prediction["covered"] = (prediction["y"] > -1) & (prediction["x"] < 200)
    frames = frames_of("kriged", results)
    assert frames["opening"][pixel_of(frames, 100, 100)] == 255
    assert frames["opening"][pixel_of(frames, 300, 100)] == 0


@pytest.mark.parametrize("centre", ["+lat_0=-17 +lon_0=180", "+lat_0=90 +lon_0=0"])
def test_degrees_are_drawn_anywhere_on_earth_and_nothing_is_downloaded(centre, monkeypatch):
    monkeypatch.setattr("cartopy.io.Downloader.path", lambda *_: pytest.fail("a download"))
    results = areal_results(periods=1)
    crs = pyproj.CRS(f"+proj=laea {centre} +x_0=200000 +y_0=150000 +units=km")
    results["regions"] = with_crs(results["regions"], crs)
    frames = frames_of("kriged", results)
    top, left = pixel_of(frames, 0, 300)
    assert (frames["backdrop"].values[top + 5 : -30, 30 : left - 3] < 250).any()


def test_a_map_across_the_date_line_has_meridians_on_both_sides():
    crs = pyproj.CRS("+proj=laea +lat_0=-17 +lon_0=180 +units=km")
    axes = map_axes(figure := new_figure(3), 111, crs, (-600, -400, 600, 400), graticule=True)
    figure.draw_without_rendering()
    assert {"178°E", "180°", "178°W"} <= {text.get_text() for text in axes.artists[0].label_artists}


def test_a_study_without_time_is_a_short_still():
    frames = frames_of("kriged", areal_results(periods=1))
    assert len(Compositor(frames)) == 60
    np.testing.assert_array_equal(picture(frames, 0), picture(frames, 59))


def test_pngs_hold_each_period_or_every_frame(kriged, tmp_path):
    write_pngs(kriged, tmp_path / "periods")
    assert len(list(tmp_path.glob("periods/*.png"))) == 6
    np.testing.assert_array_equal(Image.open(tmp_path / "periods/00002.png"), picture(kriged, 6))
    write_pngs(kriged, tmp_path / "all", every_frame=True)
    np.testing.assert_array_equal(Image.open(tmp_path / "all/00024.png"), picture(kriged, 23))


def test_a_span_is_given_by_labels_years_or_dates():
    observations = areal_results(periods=30, cells=20)["observations"]
    assert span_of(observations, ["1990-03", "1990-05"], "span") == slice(2, 5)
    assert span_of(observations, [1991, 1991], "span") == slice(12, 24)
    assert span_of(observations, ["1985", "1990-02-15"], "span") == slice(0, 2)
    with pytest.raises(WarpkrigeError, match="run from 1990-01 to 1992-06"):
        span_of(observations, ["2001", "2002"], "span")
    with pytest.raises(WarpkrigeError, match="'winter' is no date"):
        span_of(observations, ["winter", "1991"], "span")


def test_a_span_of_numbered_steps_is_never_read_as_years():
    steps = xr.Dataset(coords=Times.numbered(np.arange(10, 1010, 10)).coords())
    assert span_of(steps, [15, 1970], "span") == slice(1, 100)
    assert span_of(steps, [1, 205], "span") == slice(0, 20)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ([f"Step {n}" for n in range(1, 93)], ["20", "40", "60", "80"]),
        (None, ["1995-06-01", "1995-07-01", "1995-08-01"]),
    ],
)
def test_the_time_line_names_round_periods(labels, expected):
    days = np.arange("1995-06-01", "1995-09-01", dtype="datetime64[D]")
    ticks = time_ticks(years_of(days), labels or [str(day) for day in days])
    assert [label for _, label in ticks] == expected


def test_a_view_that_the_predictor_cannot_give_is_refused():
    results = areal_results()
    results["prediction"]["sd"] *= np.nan
    with pytest.raises(WarpkrigeError, match="Take 'uncertainty' out"):
        frames_of("uncertainty", results)


def test_pixels_agree_with_shapely_for_nested_shapes():
    rng = np.random.default_rng(0)
    shapes = shapely.buffer(shapely.points(rng.uniform(20, 80, (300, 2))), rng.uniform(2, 15, 300))
    viewport = Viewport(200, 200, (0, 0, 100, 100))
    rows, columns = rng.integers(40, 160, (2, 500))
    inside = shapely.contains_xy(shapes[:, None], viewport.x[columns], viewport.y[rows])
    smallest = np.where(inside, shapely.area(shapes)[:, None], np.inf).argmin(axis=0)
    # Pixels that a boundary crosses may go either way.
    places = shapely.points(viewport.x[columns], viewport.y[rows])
    edges = shapely.distance(shapely.boundary(shapes)[:, None], places) < viewport.step
    clear = ~(edges & (shapely.area(shapes)[:, None] <= shapely.area(shapes)[smallest])).any(axis=0)
    assert clear.sum() > 100
    np.testing.assert_array_equal(owners(viewport, shapes)[rows, columns][clear], smallest[clear])
    area = coverage(viewport, shapes).sum() * viewport.step**2
    assert area == pytest.approx(shapely.union_all(shapes).area, rel=0.01)
