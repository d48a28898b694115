import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from tests.areal.thesis.maps import averaging, cell_centres, squares
from warpkrige.areal.simulation import simulate_regions
from warpkrige.areal.thesis.fitting.generalised import Power
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.models import Exponential, Gaussian, Nugget

MODEL = Exponential(2.0, 1.5)


def test_regions_and_places_have_the_covariance_of_a_fine_grid():
    regions, places = squares(2), np.array([[0.5, 0.5], [1.9, 0.1], [3.0, 3.0]])
    drawn = simulate_regions(regions, MODEL + Nugget(0.5), 100_000, places=places, seed=0)
    grid = cell_centres(40, 0.05)
    points = np.vstack([grid, places])
    means = np.vstack(
        [np.pad(averaging(regions, grid), [(0, 0), (0, 3)]), np.eye(len(points))[-3:]]
    )
    expected = means @ MODEL(cdist(points, points)) @ means.T + np.diag([0.5] * 4 + [0] * 3)
    np.testing.assert_allclose(np.cov(np.hstack([drawn.means, drawn.field]).T), expected, atol=0.04)


@pytest.mark.parametrize("model", [MODEL, Gaussian(1.0, 20.0)])
def test_totals_of_nested_regions_and_of_the_field_add_up(model):
    regions = [*squares(2, 2.0), shapely.box(0, 0, 4, 4)]
    drawn = simulate_regions(regions, model, 20, places=squares(4), seed=1)
    np.testing.assert_allclose(drawn.totals[:, :4].sum(axis=1), drawn.totals[:, 4], atol=0.02)
    np.testing.assert_allclose(drawn.field.mean(axis=1), drawn.means[:, 4], atol=0.01)


def test_asking_for_places_leaves_the_regions_as_they_were(kernels):
    alone = simulate_regions(kernels, MODEL, 3, seed=2)
    beside = simulate_regions(kernels, MODEL, 3, places=cell_centres(3, 30.0), seed=2)
    np.testing.assert_array_equal(alone.means, beside.means)


def test_refusals(kernels):
    with pytest.raises(WarpkrigeError, match="no valid covariance"):
        simulate_regions(kernels, Power())
    with pytest.raises(WarpkrigeError, match="at most 8,000"):
        simulate_regions(kernels, MODEL, places=np.zeros((9000, 2)))
