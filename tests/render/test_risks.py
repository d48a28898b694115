"""What the report and the figures show of risks, hot spots, slopes and gaps."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
import xarray as xr

from tests.render.studies import areal_results, settings_of, with_rates
from warpkrige.core.errors import WarpkrigeError
from warpkrige.pipeline.areal.hot_spots import hot_spot_table
from warpkrige.pipeline.plan.animation import source_of
from warpkrige.pipeline.report.draw_risks import risk_figure
from warpkrige.pipeline.report.report_tables import ranking_of, tables_of
from warpkrige.pipeline.report.report_text import findings_of
from warpkrige.pipeline.report.risks import has_risk, hot_spot_area, opens_on_risk
from warpkrige.pipeline.results import shapes_of


def test_the_report_opens_on_risk_where_counts_are_small_or_regions_many():
    assert opens_on_risk(with_rates(areal_results(), cases=0.1))
    large = with_rates(areal_results(), cases=100)
    assert has_risk(large) and not opens_on_risk(large)
    assert opens_on_risk({"rates": large["rates"].isel(region=np.arange(60) % 12)})
    assert not opens_on_risk(areal_results())


def test_values_without_sampling_noise_get_no_risks():
    results = with_rates(areal_results())
    assert "exceeds 30 in 3 of 12 regions" in findings_of(results)["Hot spots"][0]
    results["rates"] = results["rates"].drop_vars("count")
    assert not has_risk(results) and "Hot spots" not in findings_of(results)


def test_the_ranking_keeps_each_region_s_own_numbers():
    rates = with_rates(areal_results())["rates"]
    means = rates["risk"].mean("time").values
    table, ranking = hot_spot_table(rates), ranking_of(rates)
    np.testing.assert_allclose(table["risk"], np.sort(means)[::-1])
    assert ranking.places == list(np.argsort(-means)[:6]) and ranking.hot == 3
    top, risk = ranking.places[0], means.max()
    interval = f"{risk:.1f}\n{0.9 * risk:.1f} to {1.1 * risk:.1f}"
    assert ranking.rows[0] == [f"Place {top}", interval, "> 0.99", "+2.0\n\N{MINUS SIGN}1.3 to 5.3"]
    assert ranking.header[-1] == "Trend\n% a year"
    assert len(ranking_of(rates.assign(trend=np.nan * rates["trend"])).header) == 3


def test_neighbouring_hot_spots_share_one_outline():
    rates = with_rates(areal_results())["rates"]
    rates["hot_spot"] = ("region", np.isin(np.arange(12), [0, 1, 7]))
    assert sorted(shapely.area(hot_spot_area(rates))) == pytest.approx([1e4, 2e4], rel=0.01)


@pytest.mark.parametrize(("periods", "last"), [(6, "Risk over all periods"), (1, "Uncertainty")])
def test_the_figure_has_reports_and_risks_on_one_scale(periods, last):
    results = with_rates(areal_results(periods))
    regions, animation = shapes_of(results["regions"]), settings_of("areal").animation
    ((_, figure, caption),) = risk_figure(results, regions, animation)
    maps = [axes for axes in figure.axes if axes.get_title("left")]
    assert last in maps[3].get_title("left") and "Hot spots are outlined" in caption
    raw, risk = (axes.collections[1].get_array().filled(np.nan) for axes in maps[:2])
    known = np.isfinite(raw)
    assert known.sum() == 11
    assert np.polyfit(raw[known], risk[known], 1)[0] == pytest.approx(0.9, abs=0.02)
    assert [key.get_text() for key in figure.legends[0].texts] == ["Hot spot", "Count suppressed"]


def test_slopes_and_gaps_are_tabulated():
    results = areal_results()
    slopes = {"slope": 0.2, "slope_lower": -0.05, "slope_upper": 0.45, "slope_probability": 0.904}
    results["covariance"] = xr.Dataset(
        {name: ("covariate", [value], {"long_name": name}) for name, value in slopes.items()},
        {"covariate": ["poverty"]},
    )
    results["validation"] = results["validation"].assign(
        gap=["single", "run"],
        gap_method=["ensemble", "interpolation", "region_mean"],
        gap_rmse=(("gap", "gap_method"), [[1.0, 1.5, 4.0], [2.0, 2.5, 4.1]]),
        gap_coverage=("gap", [0.9, 0.88]),
    )
    _, gaps, slopes = tables_of(results)
    assert gaps.header == ["Hidden", "Ensemble", "Interpolation", "Region mean", "Coverage"]
    assert gaps.rows[1] == ["Runs of periods", "2.00", "2.50", "4.10", "88%"]
    assert slopes.rows == [["poverty", "0.200", "\N{MINUS SIGN}0.050 to 0.450", "0.90"]]


def test_the_view_of_risk_needs_the_ensemble():
    with pytest.raises(WarpkrigeError, match="needs `predictor: ensemble`"):
        source_of("s", replace(settings_of("areal"), predictor="kriging"), "risk")
