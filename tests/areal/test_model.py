"""The ensemble against brute force, and against truths that were planted."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy import special, stats

from tests.areal.worlds import KINDS, Land, centres, coverage, squares
from warpkrige.areal.data import ArealData, People
from warpkrige.areal.ensemble.averaging import Components
from warpkrige.areal.ensemble.counts import with_moments
from warpkrige.areal.ensemble.cutting import cells_of
from warpkrige.areal.ensemble.layers import split, transform_for
from warpkrige.areal.ensemble.posterior import posterior
from warpkrige.areal.ensemble.predictor import Ensemble, fit_ensemble, restore_ensemble
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.models import Exponential
from warpkrige.core.transforms import Identity, Log, Logit

pytestmark = pytest.mark.filterwarnings("error")

LAND = Land.lattice(np.random.default_rng(0))


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def ordinary_kriging(among, cross, own, values):
    size = len(values)
    system = np.block([[among, np.ones((size, 1))], [np.ones((1, size)), np.zeros((1, 1))]])
    right = np.vstack([cross.T, np.ones(len(cross))])
    weights = np.linalg.solve(system, right)
    return values @ weights[:-1], np.sqrt(own - np.sum(weights * right, axis=0))


def test_given_its_covariance_the_ensemble_is_ordinary_kriging():
    parts = Components(Exponential(1.0, 4.0), region=0.2, fine=0.3)
    value = LAND.means(LAND.field(np.random.default_rng(1), region=0.4, fine=0.5))[0]
    value[12] = np.nan
    data = ArealData(LAND.regions, value, people=LAND.people)
    ensemble = Ensemble(data, cells_of(data), split(data, transform_for(data)), (parts,))
    found, held_out = ensemble.predict(LAND.units), ensemble.leave_one_out()

    smooth = LAND.among_units(parts.smooth, 8)
    whole = smooth + 0.2 * (LAND.group[:, None] == LAND.group) + 0.3 * np.eye(len(smooth))
    among, seen = LAND.means(LAND.means(whole).T), np.flatnonzero(np.isfinite(value))
    for covariance, mean, sd in ((whole, "estimate", "sd"), (smooth, "smooth", "smooth_sd")):
        cross = LAND.means(covariance)[:, seen]
        wanted = ordinary_kriging(among[seen][:, seen], cross, np.diag(covariance), value[seen])
        np.testing.assert_allclose(getattr(found, mean)[0], wanted[0], atol=0.01)
        np.testing.assert_allclose(getattr(found, sd)[0], wanted[1], rtol=0.02)
    for region in seen:
        rest = seen[seen != region]
        own = among[region, region]
        mean, sd = ordinary_kriging(
            among[rest][:, rest], among[[region]][:, rest], own, value[rest]
        )
        assert held_out.estimate[0, region] == pytest.approx(mean[0], abs=0.01)
        assert held_out.sd[0, region] == pytest.approx(sd[0], rel=0.01)


@pytest.mark.parametrize("sd", [1.0, 0.02])
def test_the_posterior_of_a_normal_likelihood(sd):
    centre = np.array([1.5, -1.0, 0.5])
    points, weights = posterior(lambda x: -np.sum((x[:, :3] - centre) ** 2, 1) / (2 * sd**2), 5)
    variance = np.append(np.full(3, sd**2 / (1 + sd**2)), [1, 1])
    mean = np.append(centre / (1 + sd**2), [0, 0])
    assert np.abs((weights @ points - mean) / np.sqrt(variance)).max() < 0.25
    np.testing.assert_allclose(weights @ (points - mean) ** 2, variance, rtol=0.35)


def test_on_data_from_the_model_intervals_cover_and_the_flat_map_is_beaten():
    """The coverage of 30 maps has a standard error of 1.6%, and that of all 120 of 0.8%."""
    rng, results = np.random.default_rng(2), []
    for kind in np.repeat(KINDS, 30):
        data, truth = LAND.observe(rng, LAND.from_prior(rng, sd=0.3), kind)
        ensemble = fit_ensemble(data)
        found = ensemble.predict(LAND.units)
        np.testing.assert_allclose(LAND.means(found.estimate), data.value, rtol=1e-9, atol=1e-12)
        held_out = coverage(ensemble.leave_one_out(), data.value)
        results.append((coverage(found, truth), held_out, LAND.score(found.estimate, truth)))
    by_kind = np.reshape(results, (len(KINDS), 30, 3)).mean(axis=1)
    np.testing.assert_allclose(by_kind[:, :2], 0.9, atol=0.05)
    np.testing.assert_allclose(by_kind[:, :2].mean(axis=0), 0.9, atol=0.03)
    assert by_kind[:, 2].mean() < 0.99


def test_on_skewed_maps_neither_towns_nor_the_countryside_are_favoured():
    """Every other region has a town with half of its people. Rates have only fine effects."""
    land = Land.lattice(np.random.default_rng(14), count=6, unevenness=0.0)
    town = np.all(centres(land.units) % 3 < 1, axis=1) & (land.group % 2 == 0)
    land = replace(land, persons=np.where(town, 8, 1) * land.persons)
    truth = np.random.default_rng(15).lognormal(0, np.sqrt(0.5), (400, len(town)))
    data = ArealData(land.regions, land.means(truth), people=land.people)
    layers = split(data, Log())
    parts = [Components(Exponential(1e-6, 3.0), 0.0, fine) for fine in (0.5 / 400, 0.5)]
    found = Ensemble(data, cells_of(data), layers, tuple(parts)).predict(land.units)
    assert found.estimate[:, town].mean() == pytest.approx(truth[:, town].mean(), rel=0.01)


def test_the_surplus_of_an_outlier_goes_mostly_to_its_largest_town():
    rng = np.random.default_rng(16)
    town = np.flatnonzero(LAND.group == 12)[4]
    land = replace(LAND, persons=np.where(np.arange(225) == town, 2e5, 2e4))
    rates = 0.01 * np.exp(land.field(rng, smooth=0.1, fine=0.2))
    rates[0, town] *= 8
    found = fit_ensemble(land.of_counts(rng.poisson(rates * land.persons))).predict(land.units)
    assert land.score(found.estimate, rates) < 0.7


def test_many_periods_reveal_a_field_that_is_smooth_alone():
    land = Land.lattice(np.random.default_rng(3), count=6, each=4, unevenness=0.0)
    root = np.linalg.cholesky(land.among_units(Exponential(1.0, 8.0), 4))
    truth = np.random.default_rng(4).normal(size=(200, len(root))) @ root.T
    ensemble = fit_ensemble(ArealData(land.regions, land.means(truth)))
    found, transient = ensemble.predict(land.units), ensemble.components[1]
    assert (
        transient.region + transient.fine / 64 < 0.005
    )  # what they add to the variance of a region
    assert 0.87 < coverage(found, truth) < 0.93
    among, cross = land.means(land.means(root @ root.T).T), land.means(root @ root.T)
    best = land.means(truth) @ np.linalg.solve(among, cross.T)
    assert rms(found.estimate - truth) < 1.01 * rms(best - truth)


def test_unrelated_regions_get_a_nearly_flat_map():
    truth = LAND.field(np.random.default_rng(5), periods=60, smooth=0.0, region=1.0)
    found = fit_ensemble(replace(LAND.of_values(truth), people=None, stored_kernels=None))
    assert rms(found.predict(LAND.units).estimate - truth) < 0.1


def test_a_few_cases_weigh_less_than_many():
    def smooth_at_centre(count, population):
        counts, persons = np.full(25, 100.0) + np.arange(25) % 7 * 8, np.full(25, 1e5)
        counts[12], persons[12] = count, population
        found = fit_ensemble(ArealData.from_counts(LAND.regions, counts, persons, 1e5))
        return found.predict([LAND.regions[12]])

    few, many, none = (smooth_at_centre(*each) for each in ((3, 1500), (3000, 1.5e6), (0, 2500)))
    assert few.estimate.item() == pytest.approx(200) == many.estimate.item()
    assert many.smooth.item() > few.smooth.item() > none.smooth.item() > 100
    assert few.smooth.item() - none.smooth.item() < many.smooth.item() - few.smooth.item()
    assert none.estimate.item() == 0


def test_a_mean_with_a_large_standard_error_is_discounted():
    value = centres(LAND.regions)[:, 0] / 3 + np.random.default_rng(6).normal(0, 0.1, 25)
    trend, error = value[12], np.full(25, 0.05)
    value[12] += 3
    sure, doubtful = (
        fit_ensemble(ArealData(LAND.regions, value, standard_error=each)).predict(LAND.regions)
        for each in (error, np.where(np.arange(25) == 12, 3.0, error))
    )
    assert abs(doubtful.smooth[0, 12] - trend) < 0.25 < sure.smooth[0, 12] - trend
    assert doubtful.estimate[0, 12] == pytest.approx(value[12])
    assert doubtful.sd[0, 12] == pytest.approx(3.0)


def test_smooth_has_no_steps_and_the_estimate_has():
    rng = np.random.default_rng(7)
    data, _ = LAND.observe(rng, LAND.field(rng, region=0.5), "counts")
    found = fit_ensemble(data).predict(shapely.points([[6 - 1e-6, 7.4], [6 + 1e-6, 7.4]]))
    assert found.smooth[0, 0] == pytest.approx(found.smooth[0, 1], rel=1e-5)
    assert found.estimate[0, 0] != pytest.approx(found.estimate[0, 1], rel=0.01)


def test_a_region_is_predicted_from_its_past_when_it_does_not_report():
    rng = np.random.default_rng(8)
    truth = LAND.field(rng, region=2.0) + LAND.field(rng, periods=12, smooth=0.3)
    data = LAND.of_values(truth)
    gaps = rng.random(data.value.shape) < 0.15
    found = fit_ensemble(replace(data, value=np.where(gaps, np.nan, data.value))).predict_regions()
    errors = (found.estimate - data.value)[gaps]
    assert rms(errors) < 0.25
    assert 0.7 < rms(errors / found.sd[gaps]) < 1.3
    assert not found.sd[~gaps].any()


@pytest.mark.parametrize("name", ["income", "log_density"])
def test_a_covariate_that_matters_is_used_when_asked_for(name):
    rng = np.random.default_rng(9)
    income = LAND.field(rng, fine=1.0)[0]
    known = income if name == "income" else np.log(LAND.persons)
    data, truth = LAND.observe(rng, 0.4 * known + LAND.field(rng, smooth=0.05) - 4, "values")
    data = replace(data, people=People(LAND.units, LAND.persons, {"income": income}))
    plain, helped = (fit_ensemble(data, covariates=c).predict(LAND.units) for c in ([], [name]))
    assert LAND.score(helped.estimate, truth) < 0.3 * LAND.score(plain.estimate, truth)
    assert helped.sd.mean() < plain.sd.mean()


def test_a_deformation_acts_as_if_the_map_had_been_drawn_in_its_plane():
    def stretch(xy):
        return xy @ np.array([[3.0, 0.5], [0.0, 1.0]])

    drawn = replace(
        LAND, **{k: shapely.transform(getattr(LAND, k), stretch) for k in ("regions", "units")}
    )
    truth = drawn.field(np.random.default_rng(10), periods=20, scale=15.0)
    plain = LAND.of_values(truth)
    found = fit_ensemble(replace(plain, warp=stretch, stored_kernels=None)).predict(LAND.units)
    wanted = fit_ensemble(drawn.of_values(truth)).predict(drawn.units)
    unwarped = fit_ensemble(plain).predict(LAND.units)
    assert rms(found.estimate - wanted.estimate) < 0.15 * rms(unwarped.estimate - wanted.estimate)
    assert rms(found.estimate - truth) < rms(unwarped.estimate - truth)


def test_tiles_agree_with_the_dense_solve():
    rng = np.random.default_rng(11)
    land = Land.lattice(rng, count=21, each=1)
    data, _ = land.observe(rng, land.field(rng, 3, scale=6.0, smooth=0.5, region=0.1), "counts")
    count = np.where(rng.random(data.value.shape) < 0.1, np.nan, data.count)
    count[0, land.group < 315] = np.nan
    data = ArealData.from_counts(land.regions, count, data.population)
    tiled = fit_ensemble(data)
    dense = Ensemble(data, tiled.cells, tiled.split, tiled.components, dense_limit=10_000)
    assert len(tiled._field.tiling) > 4 > len(dense._field.tiling)
    targets = np.append(squares(30, 21 / 30)[::7], squares(2, 10.5))
    for ask in (lambda each: each.predict(targets), Ensemble.leave_one_out):
        found, wanted = ask(tiled), ask(dense)
        assert rms(((found.estimate - wanted.estimate) / wanted.sd)[1:]) < 0.05
        assert rms((found.sd / wanted.sd - 1)[1:]) < 0.05
        assert rms(((found.estimate - wanted.estimate) / wanted.sd)[0]) < 0.5
    regions = tiled.predict(land.regions).estimate
    np.testing.assert_allclose(regions[data.observed], data.value[data.observed], rtol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_any_partition_adds_up_in_any_units(seed):
    rng, frame = np.random.default_rng(seed), shapely.box(0, 0, 10, 6)

    def partition(count):
        sites = shapely.multipoints(rng.random((count, 2)) * [10, 6])
        return shapely.get_parts(shapely.voronoi_polygons(sites, extend_to=frame)) & frame

    regions, targets, units = partition(12), partition(30), partition(80)
    units = [None, units, shapely.centroid(units), units][seed]
    people = None if units is None else People(units, rng.lognormal(8, 1, 80))
    count, population = rng.poisson(6, (2, 12)), rng.integers(1000, 9000, (2, 12))
    data = ArealData.from_counts(regions, count, population, 1e3, people)
    found = fit_ensemble(data).predict(np.append(targets, frame))
    np.testing.assert_allclose(found.count[:, :-1].sum(axis=1), count.sum(axis=1), rtol=1e-6)
    np.testing.assert_allclose(found.estimate[:, -1], 1e3 * count.sum(1) / population.sum(1))
    assert found.lower.min() >= 0
    assert not found.sd[:, -1].any()

    def moved(shapes):
        return shapely.transform(shapes, lambda xy: 1024 * xy + 2**20)

    people = people and People(moved(units), 8 * people.persons)
    other = ArealData.from_counts(moved(regions), count, population, 1e5, people)
    again = fit_ensemble(other).predict(moved(targets))
    np.testing.assert_allclose(again.estimate, 100 * found.estimate[:, :-1], rtol=2e-3)


def test_a_restored_ensemble_answers_alike():
    rng = np.random.default_rng(12)
    data, _ = LAND.observe(rng, LAND.field(rng, 3, smooth=0.4), "counts")
    ensemble = fit_ensemble(data, covariates=["log_density"])
    restored = restore_ensemble(data, ensemble.to_json(), ["log_density"])
    for name, array in ensemble.predict(LAND.units).arrays().items():
        np.testing.assert_array_equal(restored.predict(LAND.units).arrays()[name], array)


@pytest.mark.parametrize(
    ("transform", "law"), [(Identity(), stats.norm(2, 3)), (Log(), stats.lognorm(0.7, 0, 2))]
)
def test_intervals_and_exceedance_in_closed_form(transform, law):
    found = with_moments(transform, np.array([law.mean()]), np.array([law.var()]), threshold=3.0)
    wanted = [law.mean(), law.std(), law.ppf(0.05), law.ppf(0.95), law.sf(3.0)]
    np.testing.assert_allclose(np.ravel(list(found.arrays().values())), wanted, rtol=1e-9)


@pytest.mark.parametrize("centre", [0.0, -1.0, 2.0, -4.0])
def test_intervals_of_a_logit_normal_proportion(centre):
    values = special.expit(centre + stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000))
    found = with_moments(Logit(), np.array([values.mean()]), np.array([values.var()]))
    assert np.mean((found.lower <= values) & (values <= found.upper)) == pytest.approx(
        0.9, abs=0.01
    )


@pytest.mark.parametrize("kind", KINDS)
def test_simulations_meet_the_totals_and_have_the_predicted_moments(kind):
    rng = np.random.default_rng(13)
    data, _ = LAND.observe(rng, LAND.field(rng, 2, smooth=0.4, fine=0.2), kind)
    ensemble = fit_ensemble(data)
    targets = np.append(LAND.units, [shapely.box(2, 2, 7, 5), shapely.Point(4.2, 8.1)])
    threshold = float(np.mean(data.value))
    draws, found = ensemble.simulate(targets, 200, seed=1), ensemble.predict(targets, threshold)
    assert np.abs(LAND.means(draws[..., :-2]) - data.value).max() < 1e-9 * np.abs(data.value).max()
    assert rms((draws.mean(axis=0) - found.estimate) / found.sd) < 0.1
    assert rms(draws.std(axis=0) / found.sd - 1) < 0.15
    assert rms((draws > threshold).mean(axis=0) - found.exceedance) < 0.06
    first, again, other = (ensemble.simulate(targets, 1, seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_too_many_simulations_are_refused():
    ensemble = fit_ensemble(LAND.of_values(LAND.field(np.random.default_rng(0))))
    with pytest.raises(WarpkrigeError, match=r"simulations\.draws"):
        ensemble.simulate(LAND.units, 10**7)
