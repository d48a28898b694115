import numpy as np
import pytest

from warpkrige.core.models import Matern
from warpkrige.images.simulation import (
    WARPS,
    fractal_model,
    simulate_field,
    simulate_image,
    simulate_product_field,
)


@pytest.mark.parametrize("alpha", [0.3, 0.7, 2.0, 3.0, 4.5])
def test_increments_of_neighbouring_pixels_have_the_models_variance(alpha):
    image = simulate_image("bend", 160, alpha=alpha, seed=1)
    warped = image.truth.on_grid(image.x, image.y)
    model, weights = fractal_model(alpha), np.array([1.0, -3.0, 3.0, -1.0])
    for values, places in ((image.values, warped), (image.values.T, warped.swapaxes(0, 1))):
        runs = np.stack([places[k : k + 157] for k in range(4)], axis=2)
        distances = np.linalg.norm(runs[:, :, :, None] - runs[:, :, None], axis=-1)
        variances = model(distances) @ weights @ weights
        ratios = np.diff(values, 3, axis=0) ** 2 / variances
        assert ratios.mean() == pytest.approx(1, abs=0.05)


def test_the_covariance_at_long_range_is_the_models():
    model = Matern(variance=2.0, scale=1.0, smoothness=0.8)
    lags = np.array([0.0, 0.3, 1.0, 3.0])
    starts = 40.0 * np.stack(np.meshgrid(np.arange(80), np.arange(80)), -1).reshape(-1, 1, 2)
    points = starts + lags[:, None] * [0.6, 0.8]
    values = simulate_field(points.reshape(-1, 2), model, seed=2).reshape(-1, 4)
    np.testing.assert_allclose(np.cov(values.T)[0], model(lags), atol=0.1)


def test_the_models_are_those_of_the_papers_examples():
    rough, smooth, t = fractal_model(0.7), fractal_model(3.0), 1e-4
    assert rough(t) == pytest.approx(0.5151 - t**0.7, abs=2e-4)
    assert (rough(0) - rough(t)) / t**0.7 == pytest.approx(1, abs=1e-3)
    assert smooth.variance == pytest.approx(0.0231, rel=0.01)
    # A second difference of t^3 has variance 8 t^3, and that of t^2 log t has 8 log 2 t^2.
    for model, expected in ((smooth, 8e-9), (fractal_model(2.0), 8e-6 * np.log(2))):
        assert model([0, 1e-3, 2e-3]) @ [6, -8, 2] == pytest.approx(expected, rel=0.01)


def test_noise_is_added_to_the_same_field_and_seeds_differ():
    clean, noisy = (simulate_image(size=64, noise=noise).values for noise in (0, 0.25))
    assert np.std(noisy - clean) == pytest.approx(0.25 * np.sqrt(0.5151), rel=0.04)
    other = simulate_image(size=64, seed=1).values
    assert abs(np.corrcoef(np.diff(clean).ravel(), np.diff(other).ravel())[0, 1]) < 0.06


@pytest.mark.parametrize("name", WARPS)
def test_every_named_warp_keeps_orientation(name):
    truth = simulate_image(name, 32).truth
    assert not truth.folds and truth.jacobian([0.5, 0.5]) > 0


def test_the_product_field_has_its_two_rates():
    axis = np.linspace(0, 1, 201)
    values = simulate_product_field(np.stack(np.meshgrid(axis, axis), -1), (30, 60), steps=401)
    for along, rate in ((1, 30), (0, 60)):
        expected = 2 * (1 - np.exp(-rate / 200))
        assert np.mean(np.diff(values, axis=along) ** 2) == pytest.approx(expected, rel=0.06)
