"""The report's words, its limits on size, and the figures of an areal study."""

import base64
import zlib

import numpy as np
import pytest
import xarray as xr
from PIL import Image

from tests.render.studies import BOUNDS, areal_results, settings_of, station_results
from warpkrige.deformation.map import Deformation
from warpkrige.io.results.netcdf import write_result
from warpkrige.pipeline.report.draw_areal import draw_areal
from warpkrige.pipeline.report.report_maps import explorer_of, morph_of
from warpkrige.pipeline.report.report_tables import tables_of
from warpkrige.pipeline.report.report_text import findings_of, warnings_behind
from warpkrige.render.report.explorer import pack_explorer
from warpkrige.render.report.packing import digits_for, pack_numbers

ANIMATION = settings_of("areal").animation


def unpacked(packed):
    def integers(text):
        planes = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8).reshape(4, -1)
        folded = 256 ** np.arange(4) @ planes
        return np.where(folded % 2, -(folded + 1) // 2, folded // 2)

    exponents = integers(packed["exponents"]).astype(float)
    exponents[exponents == packed["missing"]] = np.nan
    return integers(packed["mantissas"]) * 10**exponents


def test_packed_numbers_are_correctly_rounded():
    rng = np.random.default_rng(0)
    values = np.r_[rng.normal(size=500) * 10.0 ** rng.integers(-30, 30, 500), 0, np.nan, 9999.9]
    rounded = [float(f"{value:.4g}") for value in values]
    np.testing.assert_allclose(unpacked(pack_numbers(values, 4)), rounded, rtol=1e-12)
    assert digits_for([101_325.0, 101_525.0]) == 7


def test_a_large_study_thins_its_grid_and_then_drops_periods_and_says_so():
    results = areal_results(cells=12_000)
    explorer, estimate = explorer_of(results, ANIMATION), results["prediction"]["estimate"].values
    for room, stride, periods in [(200_000, 1, 6), (50_000, 2, 6), (20_000, 2, 3)]:
        packed = pack_explorer(explorer, room)
        expected = estimate[-periods:, ::stride, ::stride].ravel()
        np.testing.assert_allclose(unpacked(packed["layers"][1]["field"]), expected, rtol=5e-4)
        assert packed["periods"][0] == f"1990-0{7 - periods}"
        assert ("one in 2" in packed["note"]) == (stride == 2)
        assert ("3 of 6" in packed["note"]) == (periods == 3)
    early = explorer_of(results, settings_of("areal", span=["1990-03", "1990-04"]).animation)
    assert pack_explorer(early, 20_000)["periods"] == ["1990-02", "1990-03", "1990-04"]


def test_a_turned_and_scaled_plane_needs_no_slider():
    results = station_results()
    assert morph_of(results)
    turned = Deformation.from_function(lambda points: points @ [[0, 3], [3, 0]], BOUNDS, 5)
    assert morph_of(results | {"deformation": turned.to_dataset()}) is None


def test_findings_and_scores_come_from_the_results():
    results = areal_results()
    results["targets"].attrs["summary"] = "One report is missing.\nThere are three targets."
    assert findings_of(results) == {
        "Data": ["One report is missing."],
        "Validation": ["Kriging beat the nearest neighbour."],
        "Targets": ["There are three targets."],
    }
    rows = [["Kriging", "1.23", "91%"], ["Nearest neighbour", "2.50", "\N{EN DASH}"]]
    assert tables_of(results)[0].rows == rows
    del results["deformation"]
    assert findings_of(results)["Deformation"][0].startswith("None was tried")


def test_a_further_score_has_a_short_heading_and_is_explained_in_the_caption():
    results = station_results()
    results["validation"]["log_coverage"] = ("method", [0.5, 0.875], {"long_name": "share held"})
    (table,) = tables_of(results)
    assert table.header == ["Method", "RMSE", "Coverage", "Log coverage"]
    assert [row[-1] for row in table.rows] == ["50%", "88%"]
    assert table.caption.endswith("Log coverage is the share held.")


def test_the_table_of_outbreaks_names_regions_and_periods():
    results = areal_results()
    times = results["observations"]["time"].values
    episodes = {"region": ["07"], "start": times[[1]], "end": times[[3]], "excess": [1234.4]}
    results["outbreaks"].update({f"episode_{k}": ("episode", v) for k, v in episodes.items()})
    assert tables_of(results)[1].rows == [["Place 7 (07)", "1990-02", "1990-04", "1,234"]]


def test_warnings_of_earlier_stages_reach_the_report_once(tmp_path):
    early, late = tmp_path / "weights.nc", tmp_path / "prediction.nc"
    write_result(early, xr.Dataset(), {"warpkrige_warnings": '["No people.", "Twice."]'})
    provenance = {"warpkrige_inputs": f'{{"{early}": ""}}', "warpkrige_warnings": '["Twice."]'}
    write_result(late, xr.Dataset(), provenance)
    assert warnings_behind([late]) == ["No people.", "Twice."]


def captions_in(folder):
    return {
        path.stem[3:]: Image.open(path).info["Description"] for path in sorted(folder.iterdir())
    }


def test_an_areal_study_gets_its_figures_with_captions(tmp_path):
    results = areal_results()
    results["validation"]["relative_rmse"] = ("method", [0.4, 0.8])
    draw_areal(results, ANIMATION, tmp_path)
    captions = captions_in(tmp_path)
    names = "maps targets series covariance deformation validation outbreaks"
    assert list(captions) == names.split()
    assert all(caption.startswith("Simulated data.") for caption in captions.values())


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_one_period_of_zeros_without_a_model_is_still_drawn(tmp_path):
    results = areal_results(periods=1)
    results = {name: results[name] for name in ("observations", "prediction", "regions", "kernels")}
    results["observations"]["value"][:] = 0
    results["prediction"] = results["prediction"].assign(sd=lambda data: np.nan * data["sd"])
    draw_areal(
        results | {"covariance": xr.Dataset(), "validation": xr.Dataset()}, ANIMATION, tmp_path
    )
    caption = "Simulated data. The reports (a), and the prediction made from them (b)."
    assert captions_in(tmp_path) == {"maps": caption}
