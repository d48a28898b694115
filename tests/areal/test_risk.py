"""Risks and hot spots, against planted truths and a posterior by brute force."""

import numpy as np
import pytest
import shapely
from scipy import stats

import warpkrige as wk
from tests.areal.worlds import Land, centres, squares
from warpkrige.areal.ensemble.averaging import Components
from warpkrige.areal.ensemble.cutting import cells_of
from warpkrige.areal.ensemble.layers import split
from warpkrige.core.transforms import Log

LAND = Land.lattice(np.random.default_rng(0), count=5, each=2)
REGIONS = squares(6)
ONE_CELL = wk.People(REGIONS, np.ones(36))


def test_given_the_variance_the_risk_is_that_of_a_poisson_lognormal_model():
    rng = np.random.default_rng(1)
    regions, expected = squares(12), rng.lognormal(1, 1, 144)
    count = rng.poisson(expected * rng.lognormal(0, 0.5, 144))
    data = wk.ArealData.from_counts(regions, count, expected, people=wk.People(regions, expected))
    layers = split(data, Log())
    parts = Components(wk.Exponential(1e-9, 1.0), region=0.25, fine=0.0)
    found = wk.Ensemble(data, cells_of(data), layers, (parts,)).predict_regions(threshold=1.5)

    eta, levels = np.linspace(-4, 4, 801), np.linspace(-0.5, 0.5, 101)
    likelihood = stats.poisson.pmf(count[:, None], expected[:, None] * np.exp(eta))
    joint = likelihood * stats.norm.pdf(eta, levels[:, None, None], 0.5)
    evidence = np.log(joint.sum(axis=2)).sum(axis=1)
    joint /= joint.sum(axis=2, keepdims=True)
    posterior = np.average(joint, axis=0, weights=np.exp(evidence - evidence.max()))
    mean = posterior @ np.exp(eta)
    np.testing.assert_allclose(found.risk[0], mean, rtol=0.01)
    sd = np.sqrt(posterior @ np.exp(2 * eta) - mean**2)
    np.testing.assert_allclose(found.risk_sd[0], sd, rtol=0.12)
    np.testing.assert_allclose(found.risk_exceedance[0], posterior @ (eta > np.log(1.5)), atol=0.04)


def test_a_real_hot_spot_outranks_a_higher_rate_by_chance():
    count, persons = np.array([95, 104, 99, 110, 400, 92, 101, 1, 97]), np.full(9, 1e5)
    persons[7] = 200
    fit = wk.fit_ensemble(wk.ArealData.from_counts(squares(3), count, persons, per=1e5))
    found, ranking = fit.predict_regions(threshold=150), fit.hot_spots(threshold=150)
    assert found.estimate[0, 7] == pytest.approx(500)
    assert found.risk[0, 4] == pytest.approx(400, rel=0.03)
    assert found.risk_exceedance[0, 4] > 0.99 > 0.3 > found.risk_exceedance[0, 7]
    assert ranking.query("hot_spot")["region"].tolist() == ["4"]
    by_region = ranking.sort_values("region")
    np.testing.assert_allclose(by_region["probability"], found.risk_exceedance[0], atol=1e-3)
    np.testing.assert_allclose(by_region["risk_upper"], found.risk_upper[0], rtol=1e-3)


def test_a_few_cases_by_chance_in_a_tiny_region_are_no_outlier():
    expected = np.where(np.arange(36) == 14, 0.12, 30.0)
    count = np.random.default_rng(2).poisson(expected)
    count[14] = 2
    found = wk.fit_ensemble(wk.ArealData.from_counts(REGIONS, count, expected)).predict_regions()
    assert found.risk[0, 14] < 1.3


@pytest.mark.parametrize("kind", ["counts", "proportions", "survey"])
def test_risks_are_closer_than_reports_cover_the_truth_and_add_up(kind):
    rng = np.random.default_rng(3)
    eta = LAND.field(rng, 1, smooth=0.3, region=0.3) + LAND.field(rng, 8, smooth=0.15)
    size = np.ceil(LAND.sums(LAND.persons) / 2000)
    truth = LAND.means(eta if kind == "survey" else np.exp(eta) / 8)
    if kind == "survey":
        error = 2 / np.sqrt(size)
        value = rng.normal(truth, error)
        data = wk.ArealData(LAND.regions, value, standard_error=error, people=LAND.people)
    else:
        count = (
            rng.poisson(size * truth) if kind == "counts" else rng.binomial(size.astype(int), truth)
        )
        data = wk.ArealData.from_counts(LAND.regions, count, size, 1, LAND.people, kind != "counts")
    fit = wk.fit_ensemble(data)
    found = fit.predict_regions()
    assert np.std(found.risk - truth) < 0.5 * np.std(data.value - truth)
    assert np.std(found.risk - truth) < np.std(found.smooth - truth)
    assert 0.75 < np.std((found.risk - truth) / found.risk_sd) < 1.3  # 25 persistent errors
    np.testing.assert_allclose(LAND.means(fit.predict(LAND.units).risk), found.risk, atol=1e-9)


def test_without_noise_the_risk_is_the_estimate():
    found = wk.fit_ensemble(LAND.of_values(LAND.field(np.random.default_rng(4)))).predict(
        LAND.units
    )
    np.testing.assert_allclose([found.risk, found.risk_sd], [found.estimate, found.sd])


def test_planted_spots_and_trends_are_found_and_no_others():
    rng, years = np.random.default_rng(5), np.arange(10)[:, None]
    risk = np.ones((10, 36))
    risk[:, [3, 20]] *= 1.8
    risk[:, [30]] *= 1.1 ** (years - 6)
    times = (2000 + years[:, 0]).astype(str).astype("datetime64[s]")
    count = rng.poisson(200 * risk)
    data = wk.ArealData(
        REGIONS, count / 200, count, np.full(36, 200.0), people=ONE_CELL, times=times
    )
    table = wk.fit_ensemble(data).hot_spots()
    assert set(table.query("hot_spot")["region"]) == {"3", "20"}
    assert table["rank"].tolist() == list(range(1, 37))
    assert table["false_discovery_rate"].is_monotonic_increasing
    assert table.attrs["trend_units"] == "% a year"
    rows = table.set_index("region")
    assert rows.loc["3", "relative_risk"] == pytest.approx(1.8 / risk.mean(), rel=0.05)
    assert rows["trend"].idxmax() == "30"
    assert 6 < rows.loc["30", "trend_lower"] < 10 < rows.loc["30", "trend_upper"]
    assert rows.loc["30", "latest_probability"] > 0.5 > rows.loc["30", "probability"]
    flat = rows.drop("30")
    assert ((flat["trend_lower"] < 0) & (flat["trend_upper"] > 0)).mean() > 0.8


def test_a_rate_of_false_discoveries_is_a_share():
    fit = wk.fit_ensemble(wk.ArealData.from_counts(squares(2), [1, 5, 3, 2], [10] * 4))
    with pytest.raises(wk.WarpkrigeError, match="between 0 and 1"):
        fit.hot_spots(false_discovery_rate=5)


def test_slopes_are_recovered_and_noise_is_left_out():
    rng = np.random.default_rng(6)
    steady, changing, *noise = (
        rng.normal(size=36),
        rng.normal(size=(6, 36)),
        *rng.normal(size=(2, 36)),
    )
    risk = np.exp(0.3 * steady - 0.2 * changing + rng.normal(0, 0.1, 36))
    columns = {"steady": steady, "changing": changing, "a": noise[0], "b": noise[1]}
    sources = [wk.MapCovariate(name, REGIONS, values) for name, values in columns.items()]
    data = wk.ArealData.from_counts(REGIONS, rng.poisson(50 * risk), [50] * 36, people=ONE_CELL)
    fit = wk.fit_ensemble(data, covariates=sources)
    slopes = fit._field.slopes
    planted = np.array([0.3 * steady.std(), -0.2 * changing.std(), 0, 0])
    assert np.all(np.abs(slopes.mean - planted) < 3 * np.sqrt(np.diag(slopes.covariance)) + 1e-9)
    np.testing.assert_allclose(slopes.mean, planted, atol=0.05)
    assert slopes.probability[:2].min() > 0.99
    at_points = fit.predict(shapely.points(centres(REGIONS))).risk
    assert np.std(np.log(at_points / risk)) < 0.1
    assert np.std(np.log(fit.leave_one_out().estimate / risk)) < 0.15
