import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import shortest_path
from scipy.special import ndtr

from tests.areal.thesis.maps import cell_centres, squares, voronoi, with_gaps
from warpkrige.areal.thesis.smoothing.kernel import KernelSmoother
from warpkrige.areal.thesis.smoothing.medians import fill_gaps, moving_median
from warpkrige.areal.thesis.smoothing.outbreaks import detect_outbreaks, median_polish
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.adjacency import adjacency


def test_the_four_corners_are_not_adjacent(states):
    ids, shapes = states
    matrix = adjacency(shapes).toarray()

    def neighbours(state):
        return {ids[k] for k in np.flatnonzero(matrix[ids.index(state)])}

    assert neighbours("UT") == {"AZ", "CO", "ID", "NV", "WY"}
    assert neighbours("AZ") == {"CA", "NM", "NV", "UT"}
    assert neighbours("TN") == {"AL", "AR", "GA", "KY", "MO", "MS", "NC", "VA"}
    assert neighbours("ME") == {"NH"}


@pytest.mark.parametrize("sliver", [0.0, 2e-4, -2e-4])
def test_slivers_neither_cut_a_border_nor_make_one_of_a_corner(sliver):
    centres = cell_centres(3)
    rook = np.abs(centres[:, None] - centres).sum(axis=2) == 1
    shapes = shapely.buffer(squares(3), sliver, join_style="mitre")
    np.testing.assert_array_equal(adjacency(shapes).toarray(), rook)


@pytest.mark.filterwarnings("ignore:All-NaN", "ignore:Mean of empty")
@pytest.mark.parametrize("over", ["time", "space", "space_time"])
@pytest.mark.parametrize("size", [1, 2, 3])
def test_moving_medians_against_their_definition(over, size):
    adjacent = adjacency([*voronoi(11, seed=size), shapely.box(200, 0, 210, 10)])
    values = with_gaps(np.random.default_rng(size).normal(size=(7, 12)), 0.3)
    borders, lags = (
        shortest_path(adjacent, unweighted=True),
        np.abs(np.arange(7)[:, None] - range(7)),
    )
    borders[(borders > 0) & (over == "time")] = np.inf
    lags[(lags > 0) & (over == "space")] = 99
    expected = [
        [np.nanmedian(values[lag[:, None] + steps <= size]) for steps in borders] for lag in lags
    ]
    np.testing.assert_allclose(moving_median(values, adjacent, size, over), expected)


def test_filling_keeps_reports_and_reaches_an_island_that_never_reported():
    adjacent = adjacency([*squares(3), shapely.box(9, 9, 10, 10)])
    values = with_gaps(np.random.default_rng(0).normal(size=(8, 10)), 0.4)
    values[:, -1] = np.nan
    filled, seen = fill_gaps(values, adjacent), np.isfinite(values)
    np.testing.assert_array_equal(filled[seen], values[seen])
    np.testing.assert_array_equal(filled[:, -1], np.nanmedian(values, axis=1))
    assert np.isfinite(filled).all()


@pytest.mark.parametrize("across", [3, 32])
def test_the_kernel_smoother_against_error_functions(across):
    rng, regions, bandwidth = np.random.default_rng(0), squares(across), 0.6
    values, points = with_gaps(rng.normal(size=(2, across**2)), 0.2), across * rng.random((40, 2))
    bounds = shapely.bounds(regions)
    low, high = (ndtr((bounds[:, None, k : k + 2] - points) / bandwidth) for k in (0, 2))
    weights = (high - low).prod(axis=2)
    expected = np.nan_to_num(values) @ weights / (np.isfinite(values) @ weights)
    np.testing.assert_allclose(
        KernelSmoother(regions).at(values, points, bandwidth), expected, atol=0.03
    )


def test_leaving_out_is_hiding():
    smoother, values = KernelSmoother(squares(4)), np.random.default_rng(1).normal(size=(3, 16))
    hidden = np.where(np.arange(16) == 5, np.nan, values)
    expected = smoother.smooth(hidden, squares(4)[[5]], 0.8)[:, 0]
    np.testing.assert_allclose(smoother.leave_one_out(values, 0.8)[:, 5], expected, atol=0.01)


def test_validation_widens_the_kernel_with_the_noise():
    smoother, (x, y) = KernelSmoother(squares(7)), cell_centres(7).T
    noise = np.random.default_rng(0).normal(size=(20, 49))
    calm, noisy = (smoother.choose_bandwidth(np.sin(x / 2) + y / 4 + k * noise) for k in (0.02, 3))
    assert noisy > 2 * calm
    once = np.sin(x / 2) + noise[0]
    assert smoother.choose_bandwidth(once, detailed=True) < smoother.choose_bandwidth(once)


def test_median_polish_sees_through_outliers_and_gaps():
    rng = np.random.default_rng(0)
    spikes = np.where(rng.random((30, 20)) < 0.05, 50.0, 0.0)
    values = with_gaps(rng.normal(size=(30, 1)) + rng.normal(size=20) + spikes, 0.15)
    expected = np.where(np.isnan(values), np.nan, spikes)
    np.testing.assert_allclose(median_polish(values).residual, expected, atol=1e-6)


def seasonal_counts(factor, seed):
    rng = np.random.default_rng(seed)
    persons = np.geomspace(2e4, 1e7, 30)
    season = np.exp(np.sin(np.arange(96) * np.pi / 6) - np.arange(96) / 50)[:, None]
    usual = 5e-5 * season * persons * rng.lognormal(0, 0.5, 30)
    return rng.poisson(usual * factor).astype(float), persons, usual


@pytest.mark.parametrize("seed", range(3))
def test_planted_outbreaks_are_found_and_measured(seed):
    factor = np.ones((96, 30))
    factor[10:14, 25] = factor[56:59, 20] = 8
    count, persons, usual = seasonal_counts(factor, seed)
    count[11, 25] = np.nan
    found = detect_outbreaks(count, persons)
    top = sorted(found.episodes[:2], key=lambda episode: episode.first)
    assert [(e.region, e.first, e.last, e.periods) for e in top] == [
        (25, 10, 13, 3),
        (20, 56, 58, 3),
    ]
    assert top[0].excess == pytest.approx(7 * usual[[10, 12, 13], 25].sum(), rel=0.1)
    assert found.outbreak[factor == 1].mean() < 0.003


def test_the_thesis_rule_marks_a_twentieth_and_smooths_the_rest():
    count, persons, _ = seasonal_counts(1.0, 0)
    found = detect_outbreaks(count, persons, significance=1.0)
    residual, calm = found.polish.residual, np.flatnonzero(~found.unusual[50])
    assert found.outbreak.mean() == pytest.approx(0.05, abs=1e-3)
    np.testing.assert_array_equal(found.signal[found.unusual], residual[found.unusual])
    np.testing.assert_allclose(found.signal[50, calm], np.median(residual[47:54, calm], axis=0))


def test_values_are_polished_on_the_log_scale_if_asked():
    values = np.outer(np.geomspace(1, 100, 12), np.arange(1, 9))
    values[1, 2] *= 5
    (episode,) = detect_outbreaks(values, log=True).episodes
    assert (episode.region, episode.first) == (2, 1)
    assert episode.excess == pytest.approx(0.8 * values[1, 2])


def test_data_without_variation_have_no_outbreak():
    assert not detect_outbreaks(np.zeros((9, 4)), np.arange(1.0, 5.0)).episodes
    assert not detect_outbreaks(np.full((9, 4), 0.1)).episodes


def test_refusals():
    with pytest.raises(WarpkrigeError, match="Did you mean 'space'"):
        moving_median(np.ones((2, 4)), adjacency(squares(2)), over="spcae")
    with pytest.raises(WarpkrigeError, match="4 regions"):
        KernelSmoother(squares(2)).at(np.ones((4, 2)), np.zeros((1, 2)), 1.0)
    with pytest.raises(WarpkrigeError, match="negative"):
        detect_outbreaks(-np.ones((3, 3)), np.ones(3))
