"""The maps and tables that people really bring: each gets the right answer or a clear refusal."""

from dataclasses import replace

import geopandas
import numpy as np
import pytest
import shapely

from tests.areal.worlds import Land, centres, squares
from warpkrige.areal.data import ArealData, People
from warpkrige.areal.ensemble.predictor import fit_ensemble
from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.core.models import Gaussian, Matern, Nugget, Spherical

pytestmark = pytest.mark.filterwarnings("error")

LAND = Land.lattice(np.random.default_rng(0), count=4)
FIELD = LAND.field(np.random.default_rng(1), periods=4, smooth=0.5, fine=0.2)
CASES = np.random.default_rng(2).poisson(1e-3 * np.exp(FIELD) * LAND.persons).astype(float)
RATES = CASES / LAND.persons


def assert_sound(prediction, periods=slice(None), least=0.0):
    arrays = {name: array[periods] for name, array in prediction.arrays().items()}
    for name, array in arrays.items():
        assert np.isfinite(array).all(), name
        assert array.min() >= (0 if name.endswith("sd") else least), name
    assert np.all(arrays["lower"] <= arrays["estimate"])
    assert np.all(arrays["estimate"] <= arrays["upper"])


def with_regions(extra, cases=CASES):
    """The lattice's regions and some more, each with the cases of the units inside it."""
    regions = np.append(LAND.regions, extra)
    inside = shapely.contains_xy(regions, *centres(LAND.units).T[:, :, None])
    count, persons = cases @ inside, np.tile(LAND.persons @ inside, (len(cases), 1))
    return ArealData.from_counts(regions, count, persons, people=People(LAND.units, LAND.persons))


def test_periods_that_are_all_zero_all_missing_or_of_one_region():
    count = LAND.sums(CASES)
    count[0], count[1], count[2, 1:] = 0, np.nan, np.nan
    data = LAND.of_counts(CASES)
    data = ArealData.from_counts(data.polygons, count, data.population, people=data.people)
    ensemble = fit_ensemble(data)
    found = ensemble.predict(LAND.units, threshold=1e-3)
    assert_sound(found, [0, 2, 3])
    assert not found.upper[0].any()
    assert np.all(found.smooth[0] > 0)
    assert np.isnan([found.estimate[1], found.sd[1], found.smooth[1], found.exceedance[1]]).all()
    assert LAND.means(found.estimate)[2, 0] == pytest.approx(data.value[2, 0], rel=1e-9)
    assert np.isfinite(ensemble.leave_one_out().estimate[3]).all()
    draws = ensemble.simulate(LAND.units, 2)
    assert not draws[:, 0].any()
    assert np.isnan(draws[:, 1]).all()
    assert np.isfinite(draws[:, 2:]).all()


def test_an_empty_period_between_like_ones_is_filled():
    expected = 1e-2 * LAND.sums(np.exp(FIELD[0]) * LAND.persons) * 1.2 ** np.arange(5)[:, None]
    count = 1.0 * np.random.default_rng(3).poisson(expected)
    count[2] = np.nan
    found = fit_ensemble(ArealData.from_counts(LAND.regions, count, LAND.sums(LAND.persons)))
    found = found.predict_regions()
    assert_sound(found)
    np.testing.assert_allclose(found.count[2], expected[2], rtol=0.05)


def test_periods_before_the_first_report_and_after_the_last_are_not_forecast():
    count = LAND.sums(CASES)
    count[[0, 3]] = np.nan
    ensemble = fit_ensemble(ArealData.from_counts(LAND.regions, count, LAND.sums(LAND.persons)))
    found = ensemble.predict(LAND.units, threshold=1e-3)
    assert_sound(found, [1, 2])
    for name in ("estimate", "sd", "exceedance", "smooth", "risk", "risk_upper", "risk_exceedance"):
        assert np.isnan(getattr(found, name)[[0, 3]]).all(), name
    assert np.isnan(ensemble.simulate(LAND.units, 2)[:, [0, 3]]).all()
    assert np.isfinite(ensemble.hot_spots()[["probability", "trend_upper"]]).all(axis=None)


@pytest.mark.parametrize("periods", [1, 3])
@pytest.mark.parametrize("cases", [0, 1])
def test_next_to_no_cases_in_the_whole_study(periods, cases):
    few = np.zeros((periods, len(LAND.units)))
    few[0, 7] = cases
    found = fit_ensemble(LAND.of_counts(few)).predict(LAND.units)
    assert_sound(found)
    np.testing.assert_allclose(LAND.sums(found.count), LAND.sums(few), atol=1e-12)
    assert found.smooth.max() < 20 / LAND.persons.sum()


@pytest.mark.parametrize("value", [0.0, -3.0, 1e9])
@pytest.mark.parametrize("periods", [1, 3])
def test_a_constant_map_stays_constant(value, periods):
    ensemble = fit_ensemble(ArealData(LAND.regions, np.full((periods, 16), value)))
    found = ensemble.predict(np.append(LAND.units, shapely.Point(-5, 3)))
    for each in (found.estimate, found.lower, found.smooth, ensemble.leave_one_out().estimate):
        np.testing.assert_allclose(each, value, rtol=1e-9, atol=1e-9)


def test_a_region_without_people_or_cases():
    count, population = LAND.sums(CASES), np.tile(LAND.sums(LAND.persons), (4, 1))
    count[:, 5] = population[:, 5] = 0
    count[1, 6] = population[1, 6] = 0
    ensemble = fit_ensemble(ArealData.from_counts(LAND.regions, count, population))
    found = ensemble.predict(LAND.regions)
    assert_sound(found)
    np.testing.assert_allclose(found.count, count, atol=1e-6)
    assert np.all(found.estimate[:, 5] > 0)


def test_two_regions_are_enough_and_one_is_refused():
    data = ArealData(LAND.regions[:2], [[1.0, 2.0]])
    found = fit_ensemble(data).predict(shapely.points([[0.1, 1], [2.9, 1], [3.1, 1], [5.9, 1]]))
    assert found.estimate[0, 0] < found.estimate[0, 1] < found.estimate[0, 2] < found.estimate[0, 3]
    with pytest.raises(WarpkrigeError, match="predictor: constant"):
        fit_ensemble(ArealData(LAND.regions[:1], [[1.0]]))


@pytest.mark.parametrize("counts", [True, False])
@pytest.mark.parametrize(
    "extra",
    [
        pytest.param([LAND.regions[5]], id="identical"),
        pytest.param([shapely.box(0, 0, 6, 6), shapely.box(0, 0, 12, 12)], id="parents"),
        pytest.param([shapely.box(4, 4, 5, 5)], id="enclave"),
        pytest.param([shapely.box(2, 2, 8, 7), shapely.box(4, 1, 10, 5)], id="overlapping"),
    ],
)
def test_every_total_of_overlapping_regions_is_met(extra, counts):
    data = with_regions(extra)
    if not counts:
        data = ArealData(data.polygons, data.value, people=data.people)
    ensemble = fit_ensemble(data)
    found = ensemble.predict(LAND.units)
    inside = shapely.contains_xy(data.polygons, *centres(LAND.units).T[:, :, None])
    means = (found.estimate * LAND.persons) @ inside / (LAND.persons @ inside)
    np.testing.assert_allclose(means, data.value, rtol=1e-7)
    assert_sound(found, least=0 if counts else -np.inf)
    assert LAND.score(found.estimate, RATES) < 1
    assert np.isfinite(ensemble.leave_one_out().upper).all()


def test_regions_that_tell_nothing_new_leave_the_map_as_it_was():
    plain = fit_ensemble(LAND.of_values(FIELD)).predict(LAND.units)
    nested = with_regions([shapely.box(0, 0, 6, 6), LAND.regions[9]], (5 + FIELD) * LAND.persons)
    found = fit_ensemble(ArealData(nested.polygons, nested.value - 5, people=nested.people))
    found = found.predict(LAND.units)
    assert np.sqrt(np.mean((found.estimate - plain.estimate) ** 2)) < 0.1 * plain.sd.mean()
    assert found.sd.mean() == pytest.approx(plain.sd.mean(), rel=0.15)


def test_totals_that_contradict_each_other_are_named_and_split():
    value = np.append(LAND.means(FIELD[0]), LAND.means(FIELD[0])[5] + 1.0)
    data = ArealData(
        np.append(LAND.regions, LAND.regions[5]), value, ids=tuple("abcdefghijklmnopq")
    )
    with pytest.warns(WarpkrigeWarning, match="f, q contradict"):
        found = fit_ensemble(data).predict(np.append(LAND.regions, LAND.units))
    value[5] += 0.5
    np.testing.assert_allclose(found.estimate[0, :16], value[:16], atol=1e-6)
    assert np.abs(found.estimate).max() < 2 * np.abs(value).max()


def test_an_island_and_targets_outside():
    island = shapely.box(400, 0, 400.01, 0.01)
    count = np.column_stack([LAND.sums(CASES), [3, 0, np.nan, 1]])
    population = np.tile(np.append(LAND.sums(LAND.persons), 2000), (4, 1))
    ensemble = fit_ensemble(ArealData.from_counts([*LAND.regions, island], count, population))
    inside, straddling, outside = (shapely.box(x, 4, x + 2, 6) for x in (7, 11, 20))
    found = ensemble.predict([inside, straddling, outside, island, shapely.Point(1e6, 0)])
    assert_sound(found)
    assert np.all(found.estimate[:, :3] > RATES.mean() / 5)
    relative = found.sd[:, :3] / found.estimate[:, :3]
    assert np.all(relative[:, 2] > relative[:, 0])
    np.testing.assert_allclose(found.count[[0, 1, 3], 3], [3, 0, 1], atol=1e-9)


def test_a_target_is_the_same_alone_and_among_others():
    ensemble = fit_ensemble(LAND.of_counts(CASES))
    targets = np.array(
        [shapely.Point(5, 5).buffer(2), shapely.Point(1, 2), shapely.box(11, 1, 15, 3)]
    )
    together = ensemble.predict(np.append(targets, LAND.units)).arrays()
    for index, target in enumerate(targets):
        for name, alone in ensemble.predict([target]).arrays().items():
            np.testing.assert_allclose(alone[:, 0], together[name][:, index], rtol=1e-8)


@pytest.mark.parametrize("as_points", [False, True])
def test_weights_that_miss_a_region(as_points):
    units = shapely.centroid(LAND.units) if as_points else LAND.units
    persons = np.where(LAND.group == 6, 0.0, LAND.persons)
    kept = LAND.group != 9
    data = replace(
        LAND.of_counts(CASES), people=People(units[kept], persons[kept]), stored_kernels=None
    )
    with pytest.warns(WarpkrigeWarning, match="6, 9"):
        ensemble = fit_ensemble(data)
    found = ensemble.predict(LAND.units)
    assert_sound(found)
    np.testing.assert_allclose(LAND.sums(found.count), data.count, rtol=1e-9)


def test_units_go_whole_to_regions_whose_borders_are_drawn_differently():
    """The persons add up to the populations, which proves where each unit belongs."""
    regions = shapely.transform(LAND.regions, lambda xy: xy + np.array([0.05, 0.02]))
    bite = shapely.box(2.3, 1, 3.06, 2)
    regions[0], regions[1] = regions[0] - bite, regions[1] | bite
    data = replace(LAND.of_counts(CASES), polygons=regions, stored_kernels=None)
    found = fit_ensemble(data).predict(LAND.units)
    np.testing.assert_allclose(LAND.means(found.estimate), data.value, rtol=1e-9)


def test_units_that_straddle_borders_are_shared():
    units = squares(5, 2.4)
    people = People(units, np.random.default_rng(3).integers(1, 9, 25) * 1000.0)
    data = replace(LAND.of_counts(CASES), people=people, stored_kernels=None)
    found = fit_ensemble(data).predict(np.append(units, LAND.units))
    np.testing.assert_allclose(found.count[:, :25].sum(axis=1), CASES.sum(axis=1), rtol=1e-9)
    np.testing.assert_allclose(LAND.sums(found.count[:, 25:]), data.count, rtol=1e-9)


def test_proportions_at_their_bounds():
    cases = np.round(LAND.persons / (1 + np.exp(-3 - 3 * FIELD)))
    cases[:, LAND.group == 3], cases[:, LAND.group == 4] = LAND.persons[LAND.group == 3], 0
    cases[2] = LAND.persons
    ensemble = fit_ensemble(LAND.of_counts(cases, per=100, proportion=True))
    found = ensemble.predict(LAND.units)
    assert_sound(found)
    draws = ensemble.simulate(LAND.units, 3)
    assert max(found.upper.max(), found.smooth_upper.max(), draws.max()) <= 100
    for each in (found.estimate, *draws):
        np.testing.assert_allclose(LAND.means(each), ensemble.data.value, rtol=1e-9)


@pytest.mark.parametrize("family", [Gaussian(), Spherical(), Matern(smoothness=2.5)])
def test_other_families(family):
    found = fit_ensemble(LAND.of_counts(CASES), family).predict(LAND.units)
    assert_sound(found)
    assert LAND.score(found.estimate, RATES) < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": Nugget()}, "one family"),
        ({"covariates": ["log_densty"]}, "Did you mean 'log_density'"),
        ({"transform": "log"}, "above zero"),
        ({"transform": "sqrt"}, "'sqrt' cannot take"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(WarpkrigeError, match=message):
        fit_ensemble(LAND.of_values(FIELD), **options)


def test_points_may_be_coordinates_and_degrees_are_refused():
    ensemble, xy = fit_ensemble(LAND.of_values(FIELD)), [[1, 2], [7, 3]]
    wanted = ensemble.predict(shapely.points(xy)).estimate
    np.testing.assert_array_equal(ensemble.predict(xy).estimate, wanted)
    degrees = geopandas.GeoSeries(LAND.regions, crs=4326)
    for use in (ensemble.predict, lambda shapes: ArealData(shapes, LAND.means(FIELD))):
        with pytest.raises(WarpkrigeError, match="in degrees"):
            use(degrees)


def test_a_line_is_no_target():
    with pytest.raises(WarpkrigeError, match="positions 1 have no area"):
        fit_ensemble(LAND.of_values(FIELD)).predict([LAND.units[0], LAND.units[0].boundary])


@pytest.mark.parametrize("factor", [0.0, 5.0])
def test_one_wild_region_does_not_spoil_the_others(factor):
    land = Land.lattice(np.random.default_rng(4), count=6)
    rng = np.random.default_rng(5)
    cases = rng.poisson(1e-2 * np.exp(land.field(rng, smooth=0.3, fine=0.1)) * land.persons)
    wild = land.group == 14
    plain, found = (
        fit_ensemble(land.of_counts(each)).predict(land.units[~wild])
        for each in (cases, np.where(wild, factor * cases, cases))
    )
    assert np.median(found.sd / plain.sd) < 1.3
    assert np.sqrt(np.mean(((found.estimate - plain.estimate) / plain.sd) ** 2)) < 0.15
