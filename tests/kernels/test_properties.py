"""What must hold for any shapes: each test draws its own from a seed."""

import numpy as np
import pytest
import shapely
from shapely import affinity

import warpkrige as wk
from tests.kernels.references import awkward, mosaic

pytestmark = [
    pytest.mark.parametrize("seed", range(4)),
    pytest.mark.parametrize("exact", [True, False]),
]


def means(shapes, exact, scale=0.6):
    return wk.pair_kernels(shapes, exact=exact).covariance(wk.Exponential(1, scale))


def test_translation_rotation_and_reflection_change_nothing(seed, exact):
    shapes, rng = awkward(seed), np.random.default_rng(seed)
    turn = np.linalg.qr(rng.normal(size=(2, 2)))[0] * [1, (-1) ** seed]
    shift = 1e6 * rng.normal(size=2)
    moved = shapely.transform(shapes, lambda xy: xy @ turn + shift)
    np.testing.assert_allclose(means(moved, exact), means(shapes, exact), atol=1e-6)


def test_units_change_nothing(seed, exact):
    shapes, unit = awkward(seed), [1e-9, 1e-3, 1609.344, 1e9][seed]
    scaled = shapely.transform(shapes, lambda xy: xy * unit)
    np.testing.assert_allclose(means(scaled, exact, 0.6 * unit), means(shapes, exact), atol=1e-6)


def test_order_of_rows_and_direction_of_rings_change_nothing(seed, exact):
    shapes = awkward(seed)
    order = np.random.default_rng(seed).permutation(len(shapes))
    expected = means(shapes, exact)[np.ix_(order, order)]
    np.testing.assert_allclose(means(shapely.reverse(shapes[order]), exact), expected, atol=1e-6)


def test_further_vertices_and_heights_change_nothing(seed, exact):
    shapes = awkward(seed)
    finer = shapely.force_3d(shapely.segmentize(shapes, 0.3 / 4**seed), 7.0)
    np.testing.assert_allclose(means(finer, exact), means(shapes, exact), atol=2e-6)


def test_splitting_a_region_splits_its_integrals(seed, exact):
    shapes = awkward(seed)
    whole = shapes[seed + 2]
    x, y = whole.centroid.coords[0]
    knife = affinity.rotate(shapely.box(x, y - 20, x + 20, y + 20), 50 * seed + 10, origin=(x, y))
    parts = np.array([whole & knife, whole - knife])
    shares = shapely.area(parts) / whole.area
    found = means([*parts, *shapes], exact)
    np.testing.assert_allclose(shares @ found[:2], found[2 + seed + 2], atol=1e-5)


def test_covariances_are_symmetric_and_positive_semidefinite(seed, exact):
    kernels = wk.pair_kernels(mosaic(40, seed), exact=exact)
    for scale in (0.01, 0.3, 10):
        rough, smooth = (kernels.covariance(m(1, scale)) for m in (wk.Exponential, wk.Gaussian))
        np.testing.assert_array_equal(rough, rough.T)
        assert np.linalg.eigvalsh(rough)[0] > 0
        # The Gaussian's least eigenvalues are zero to any precision, so the error alone is left.
        assert np.linalg.eigvalsh(smooth)[0] > -1e-5
