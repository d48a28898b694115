"""Relief, the sea and rain, checked against a planted ridge and planted showers."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
import xarray as xr

from tests.render.studies import frames_of, settings_of, station_results, with_ridge
from tests.render.test_frames import LINEAR, picture, pixel_of
from warpkrige.core.errors import WarpkrigeError
from warpkrige.pipeline.plan.animation import COLOUR_KEYS, source_of
from warpkrige.pipeline.report.outlines import relief_of
from warpkrige.pipeline.report.rain import is_rain, suited_to
from warpkrige.pipeline.report.report_maps import explorer_of
from warpkrige.pipeline.results import shapes_of
from warpkrige.render.scales import fit_scale
from warpkrige.settings.animation import AnimationSettings
from warpkrige.settings.slices import from_slice, slice_of


def showers():
    """Half the gauges are dry, and so is the field's western half."""
    results = station_results()
    observations, prediction = results["observations"], results["prediction"]
    observations["value"] = observations["value"].where(observations["x"] > 200, 0)
    prediction["estimate"] = prediction["estimate"].where(prediction["x"] > 200, 0)
    chances = (0 * prediction["estimate"] + prediction["x"] / 400).clip(0, 1)
    prediction["exceedance"] = chances.assign_attrs(long_name="probability of more than 25")
    return results


def test_relief_lights_a_ridge_from_the_west_and_leaves_plains_and_the_sea_alone():
    plain, shaded = (
        frames_of("kriged", results, **LINEAR)
        for results in (station_results(), with_ridge(station_results()))
    )

    def seen(frames, x):
        return picture(frames, 2)[pixel_of(frames, x, 100)]

    assert np.abs(seen(shaded, 110) - seen(plain, 110)).max() <= 2
    lit, dark = (seen(shaded, x) - seen(plain, x) for x in (220, 280))
    assert (lit > 10).all()
    assert (dark < 0).all()
    assert (seen(shaded, 280) > 0.78 * seen(plain, 280)).all()
    assert seen(plain, 42).min() < 200
    assert seen(shaded, 42).tolist() == [255, 255, 255]


@pytest.mark.parametrize(
    ("outline", "coast"),
    [(None, 46), (shapely.box(45, 0, 400, 300), 45), (shapely.box(-50, 0, 400, 300), 44.3)],
)
def test_the_coast_is_the_outlines_unless_they_run_out_to_sea(outline, coast):
    results = with_ridge(station_results())
    outlines = np.array([outline] if outline else [], object)
    relief = relief_of(results["terrain"], shapes_of(results["observations"]), outlines)
    assert relief.area.bounds[0] == pytest.approx(coast, abs=0.4)


def test_rain_is_white_where_it_is_dry_and_its_legend_starts_at_zero():
    frames = frames_of("kriged", showers(), frames_per_period=4)
    assert picture(frames, 2)[pixel_of(frames, 110, 100)].min() > 245
    knots = frames["knots"].values
    assert knots[0] == 0
    assert knots[len(knots) // 2] == pytest.approx(knots[-1] / 4)
    assert (np.diff(frames["palette"].values[::8] @ [0.2126, 0.7152, 0.0722]) < 0).all()


def test_a_root_scale_stays_one_when_it_is_stretched():
    scale = fit_scale([0, 0, 1, 16], "sqrt", "rain").reaching(np.full(9, 100.0))
    assert scale.position([0, 25, 100]) == pytest.approx([0, 0.5, 1])
    assert set(scale.ticks()) <= {0, 1, 2, 5, 10, 20, 50, 100}


@pytest.mark.parametrize(
    ("values", "name", "dim", "expected"),
    [
        ([0, 0, 3], "value", "station", True),
        ([1, 2, 3], "rain_mm", "station", True),
        ([1, 2, 3], "grain yield", "station", False),
        ([0, -1, 3], "rain anomaly", "station", False),
        ([0, 0, 3], "cases", "region", False),
    ],
)
def test_rain_is_told_by_its_zeros_or_its_name(values, name, dim, expected):
    assert (
        is_rain(xr.Dataset({"value": (("time", dim), [values], {"long_name": name})})) is expected
    )


def test_chosen_colours_are_kept_for_rain():
    observations, linear = showers()["observations"], AnimationSettings(scale="linear")
    assert suited_to(observations, linear) == linear
    assert suited_to(observations, AnimationSettings(colour_map="Blues")).colour_map == "Blues"


def test_rain_needs_only_the_settings_that_its_rules_declare():
    declared = from_slice(slice_of(settings_of("stations"), COLOUR_KEYS)).animation
    assert suited_to(showers()["observations"], declared).colour_map == "rain"


def test_exceedance_is_a_view_and_a_layer_from_zero_to_one():
    results = showers()
    frames = frames_of("exceedance", results)
    assert frames["colour"][0].sel(x=100, method="nearest").values == pytest.approx(64, abs=4)
    assert "Exceedance" in [each.name for each in explorer_of(results, AnimationSettings()).layers]
    settings = settings_of("stations")
    assert source_of("s", replace(settings, threshold=0.0), "exceedance") == "prediction"
    with pytest.raises(WarpkrigeError, match="needs a `threshold`"):
        source_of("s", settings, "exceedance")
