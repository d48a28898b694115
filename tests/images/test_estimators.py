"""Each method, on fields with a planted map. benchmarks/images.py has the paper's sizes."""

import warnings
from functools import cache

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter

from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.core.geometry.grid import mesh
from warpkrige.deformation.map import Deformation
from warpkrige.images.distances import map_distances
from warpkrige.images.ellipses import dilatation_of
from warpkrige.images.estimate import estimate_from_image, estimate_from_points
from warpkrige.images.guyon_perrin import guyon_perrin
from warpkrige.images.simulation import (
    fractal_model,
    named_warp,
    simulate_field,
    simulate_image,
    simulate_product_field,
)

pytestmark = pytest.mark.filterwarnings("error::warpkrige.core.errors.WarpkrigeWarning")

METHODS = ["auto", "local_likelihood", "quadratic_variation"]
simulated = cache(simulate_image)


def fitted(image, values=None, **settings):
    values = image.values if values is None else values
    fit = estimate_from_image(values, image.x, image.y, **settings)
    return fit, map_distances(fit.deformation, image.truth)


@pytest.mark.parametrize(("noise", "d1", "d2"), [(0.0, 0.012, 0.035), (0.25, 0.02, 0.06)])
def test_auto_on_the_papers_example(noise, d1, d2):
    fit, distances = fitted(simulated("bend", 400, noise=noise))
    assert distances.d1_rescaled < d1 and distances.d2 < d2
    assert abs(fit.alpha - 0.7) < 3 * fit.alpha_se < (0.09 if noise else 0.02)
    assert fit.local.noise == pytest.approx(noise * np.sqrt(0.5151), rel=0.05)
    assert not fit.deformation.folds


@pytest.mark.parametrize(("warp", "alpha"), [("twist", 1.4), ("ripple", 2.0), ("bulge", 4.4)])
def test_auto_on_other_maps_and_indices(warp, alpha):
    fit, distances = fitted(simulated(warp, 200, alpha=alpha))
    assert distances.d1_rescaled < 0.012 and distances.d2 < 0.045
    assert fit.alpha == pytest.approx(alpha, abs=0.06)


@pytest.mark.parametrize("method", METHODS)
def test_an_affine_map_has_the_right_sign_in_a_field_made_by_fft(method):
    # f(z) = z + mu conj(z) has the matrix below, and Z(f(x)) has the spectrum S(f^-T w).
    inverse = np.linalg.inv([[1.2, 0.3], [0.3, 0.8]])
    waves = mesh(np.fft.rfftfreq(768), np.fft.fftfreq(768)) @ inverse
    amplitude = (1e-5 + np.sum(waves**2, axis=-1)) ** -0.875
    noise = np.fft.rfft2(np.random.default_rng(0).normal(size=(768, 768)))
    fit = estimate_from_image(np.fft.irfft2(amplitude * noise)[:480:6, :600:6], method=method)
    mu = dilatation_of(fit.deformation.derivative(mesh(np.arange(100.0), np.arange(80.0))))[0]
    assert abs(mu.mean() - (0.2 + 0.3j)) < 0.035
    assert fit.deformation.jacobian([50, 40]) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("method", METHODS)
def test_an_undeformed_field_gives_nearly_the_identity(method):
    image = simulated("identity", 100, alpha=1.0)
    fit, _ = fitted(image, method=method)
    misses = fit.deformation.on_grid(image.x, image.y) - mesh(image.x, image.y)
    assert np.sqrt(np.mean(misses**2)) < 0.02


@pytest.mark.parametrize("method", METHODS)
def test_the_error_falls_as_the_grid_is_refined(method):
    coarse, fine = (fitted(simulated("bend", size), method=method)[1] for size in (40, 160))
    assert fine.d1_rescaled < 0.6 * coarse.d1_rescaled and fine.d2 < 0.75 * coarse.d2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("alpha", [1.2, 2.0, 3.0])
def test_the_coefficient_fixes_the_size_of_the_plane(method, alpha):
    image = simulated("affine", 70, alpha=alpha)
    _, distances = fitted(image, 3 * image.values, method=method, alpha=alpha, coefficient=9.0)
    assert distances.d1 < 0.035


def test_local_likelihood_finds_the_index_of_a_differentiable_field():
    fit, distances = fitted(simulated("bend", 130, alpha=3.0), method="local_likelihood")
    assert fit.alpha == pytest.approx(3, abs=0.1) and distances.d2 < 0.06


def test_local_likelihood_allows_for_noise_and_quadratic_variation_warns_of_it():
    image = simulated("bend", 100, alpha=1.2, noise=0.15)
    fit, distances = fitted(image, method="local_likelihood")
    assert fit.local.noise == pytest.approx(0.15 * np.sqrt(fractal_model(1.2).variance), rel=0.15)
    assert abs(fit.alpha - 1.2) < 3 * fit.alpha_se and distances.d2 < 0.1
    with pytest.warns(WarpkrigeWarning, match="noisy or blurred"):
        fitted(image, method="quadratic_variation")


def test_heavy_noise_in_a_small_image_is_not_taken_for_a_low_index():
    # On this image the score at no noise is under three standard errors.
    fit, _ = fitted(simulated("bend", 128, noise=0.25, seed=0))
    assert fit.local.noise == pytest.approx(0.25 * np.sqrt(0.5151), rel=0.3)
    assert abs(fit.alpha - 0.7) < 3 * fit.alpha_se


def test_scattered_points_with_a_repeated_place_and_a_missing_value():
    points = np.random.default_rng(0).random((8000, 2))
    values = simulate_field(named_warp("bend")(points), fractal_model(1.0))
    points[1], values[1], values[2] = points[0], values[0], np.nan
    fit = estimate_from_points(points, values)
    truth = Deformation.from_function(named_warp("bend"), (0, 0, 1, 1))
    distances = map_distances(fit.deformation, truth)
    assert distances.d1_rescaled < 0.03 and distances.d2 < 0.1
    assert fit.alpha == pytest.approx(1, abs=0.06)


def test_units_offsets_and_the_order_of_rows_do_not_matter():
    image = simulated("bend", 64)
    plain = estimate_from_image(image.values, image.x, image.y).deformation
    coords = {"x": 500 + 30 * image.x, "y": 30 * image.y[::-1]}
    other = xr.DataArray(1e-7 * (image.values[::-1].T + 100), coords, dims=("x", "y"))
    warped = estimate_from_image(other).deformation.warped
    np.testing.assert_allclose((warped - [500, 0]) / 30, plain.warped, atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_given_bandwidth_is_used(method):
    image = simulated("twist", 64, alpha=1.5)
    (narrow, close), (wide, far) = (fitted_quietly(image, method, width) for width in (6, 14))
    assert (narrow.bandwidth, wide.bandwidth) == pytest.approx((6, 14), rel=0.05)
    assert close.d2 < far.d2


def fitted_quietly(image, method, bandwidth):
    with warnings.catch_warnings(action="ignore", category=WarpkrigeWarning):
        return fitted(image, method=method, bandwidth=bandwidth)


def damaged(kind, image):
    x, y = np.meshgrid(image.x, image.y)
    values, chance = image.values, np.random.default_rng(0).random(x.shape)
    patch = np.hypot(x - 0.4, y - 0.5) < 0.2
    return {
        "hole": np.where(patch, np.nan, values),
        "masked array": np.ma.array(np.where(patch, 1e9, values), mask=patch),
        "gaps": np.where(chance < 0.3, np.nan, values),
        "lost lines": np.where(np.arange(len(y))[:, None] % 3, values, np.nan),
        "eight bits": np.rint(255 * (values - values.min()) / np.ptp(values)).astype(np.uint8),
        "flat patches": np.where(patch, 0.3, values),
        "clipped": np.minimum(values, np.quantile(values, 0.97)),
        "spikes": np.where(chance < 1e-3, 5e4 * chance + 10, values),
    }[kind]


@pytest.mark.parametrize("kind", ["hole", "masked array", "gaps", "lost lines", "eight bits"])
def test_auto_takes_holes_gaps_and_rounded_values(kind):
    image = simulated("bend", 160)
    fit, distances = fitted(image, damaged(kind, image))
    assert distances.d1_rescaled < 0.025 and distances.d2 < 0.06
    assert fit.alpha == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize("kind", ["flat patches", "clipped", "spikes"])
def test_what_is_not_texture_is_masked_with_a_warning(kind):
    image = simulated("bend", 160)
    with pytest.warns(WarpkrigeWarning) as caught:
        _, distances = fitted(image, damaged(kind, image))
    assert any(kind in str(warning.message) for warning in caught)
    assert distances.d1_rescaled < 0.025 and distances.d2 < 0.06


@pytest.mark.parametrize("method", METHODS)
def test_oblong_pixels_are_not_taken_for_a_deformation(method):
    image = simulated("identity", 160, alpha=1.0)
    fit = estimate_from_image(image.values[::3], image.x, image.y[::3], method=method)
    assert map_distances(fit.deformation, image.truth).d2 < 0.07


def test_a_smooth_field_under_heavy_noise_is_read_at_a_coarser_scale():
    fit, distances = fitted(simulated("affine", 400, alpha=2.5, noise=0.1))
    assert distances.d2 < 0.1  # of a true dilatation of 0.36
    assert fit.local.noise == pytest.approx(0.1 * np.sqrt(fractal_model(2.5).variance), rel=0.05)


def test_repeated_pixels_are_read_once():
    image = simulated("bend", 160)
    values = image.values.repeat(2, axis=0).repeat(3, axis=1)[1:, 1:]
    x, y = np.linspace(0, 1, 479), np.linspace(0, 1, 319)
    with pytest.warns(WarpkrigeWarning, match="fills 3 x 2 pixels"):
        fit = estimate_from_image(values, x, y)
    assert fit.alpha == pytest.approx(fitted(image)[0].alpha, abs=0.005)
    assert map_distances(fit.deformation, image.truth).d2 < 0.06


def test_a_filtered_image_is_thinned_with_a_warning():
    values = gaussian_filter(np.random.default_rng(0).normal(size=(160, 160)), (1.5, 2.25))
    with pytest.warns(WarpkrigeWarning) as caught:
        fit = estimate_from_image(values)
    assert "no detail at the scale of its pixels" in str(caught[0].message)
    assert abs(dilatation_of(fit.deformation.derivative([80, 80]))[0] + 0.2) < 0.05


@pytest.mark.parametrize("method", METHODS)
def test_a_change_of_variance_that_no_map_explains_is_reported(method):
    image = simulated("identity", 100, alpha=1.0)
    x, y = np.meshgrid(image.x, image.y)
    gain = 1 + 2 * np.exp(-((x - 0.5) ** 2 + (y - 0.5) ** 2) / 0.05)
    with pytest.warns(WarpkrigeWarning, match="No smooth map makes it isotropic"):
        fitted(image, gain * (image.values - image.values.mean()), method=method)


@pytest.mark.parametrize(
    ("values", "settings", "message"),
    [
        (np.ones((50, 50)), {}, "flat patches"),
        (np.full((50, 50), np.nan), {}, "Only 0 pixels"),
        (np.ones((10, 500)), {}, "at least 24 pixels"),
        (np.random.default_rng(0).normal(size=(99, 99)), {}, "white noise"),
        (np.random.default_rng(0).normal(size=(99, 99)), {"method": METHODS[2]}, "noise.*auto"),
        (np.ones((50, 50)), {"method": "local_likelyhood"}, "Did you mean 'local_likelihood'"),
        (np.ones((50, 50)), {"x": np.arange(50) ** 2}, "not evenly spaced"),
        (np.ones((50, 50)), {"bandwidth": 0}, "must be positive"),
        (np.ones((1600, 1600)), {"method": "local_likelihood"}, "minutes.*`method: auto`"),
    ],
)
def test_refusals(values, settings, message):
    with pytest.raises(WarpkrigeError, match=message):
        estimate_from_image(values, **settings)


def product_image(function, size, seed=0):
    axis = np.linspace(0, 1, size + 1)
    truth = np.stack(function(*np.meshgrid(axis, axis)), axis=-1)
    return simulate_product_field(truth, (1, 2), seed, steps=4 * size), truth


def bilinear(x, y):
    return x + 0.15 * y + 0.1 * x * y, 0.1 * x + y + 0.1 * x * y


def guyon_perrin_misses(size, seeds, **settings):
    images = (product_image(bilinear, size, seed) for seed in range(seeds))
    found = ((guyon_perrin(z, rates=(1, 2), **settings), truth) for z, truth in images)
    return np.array([estimate.deformation.warped - truth for estimate, truth in found])


def test_guyon_perrin_converges_and_has_no_bias():
    coarse, fine = guyon_perrin_misses(40, 12), guyon_perrin_misses(320, 12)
    assert np.sqrt(np.mean(fine**2)) < min(0.5 * np.sqrt(np.mean(coarse**2)), 0.09)
    assert np.abs(fine.mean(axis=0)[-20:, -20:].mean(axis=(0, 1))).max() < 0.07


def test_guyon_perrin_takes_other_grids_and_a_hole():
    assert np.sqrt(np.mean(guyon_perrin_misses(200, 4, steps=[(1, 1), (3, 1)]) ** 2)) < 0.13
    values, _ = product_image(bilinear, 200)
    whole = guyon_perrin(values, rates=(1, 2)).deformation.warped
    values[80:110, 50:90] = np.nan
    holed = guyon_perrin(values, rates=(1, 2)).deformation.warped
    assert np.sqrt(np.mean((holed - whole) ** 2)) < 0.02


@pytest.mark.parametrize(
    ("function", "condition"),
    [(lambda x, y: (x - 0.3 * y, y), "B2"), (lambda x, y: (x + 0.9 * y, y), "B3")],
)
def test_guyon_perrin_names_a_broken_condition(function, condition):
    with pytest.warns(WarpkrigeWarning, match=f"condition {condition}"):
        assert guyon_perrin(product_image(function, 150)[0], rates=(1, 2)).violations


def test_guyon_perrin_tells_an_isotropic_field_and_refuses_equal_grids():
    values = simulated("identity", 160, alpha=1.0).values
    with pytest.warns(WarpkrigeWarning, match="condition A1"):
        guyon_perrin(values, rates=(1, 1))
    with pytest.raises(WarpkrigeError, match="same shape"):
        guyon_perrin(values, rates=(1, 1), steps=[(1, 1), (2, 2)])
