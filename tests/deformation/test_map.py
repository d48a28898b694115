import numpy as np

from warpkrige import Deformation

UNIT = (0, 0, 1, 1)
POINTS = np.random.default_rng(0).random((200, 2))


def exponential(points):
    image = np.exp(points[:, 0] + 1j * points[:, 1])
    return np.column_stack([image.real, image.imag])


def test_map_jacobian_and_inverse_match_the_closed_form():
    deformation = Deformation.from_function(exponential, UNIT)
    np.testing.assert_allclose(deformation(POINTS), exponential(POINTS), atol=1e-8)
    np.testing.assert_allclose(deformation.jacobian(POINTS), np.exp(2 * POINTS[:, 0]), rtol=1e-5)
    around = 1.4 * POINTS - 0.2
    np.testing.assert_allclose(deformation.inverse(deformation(around)), around, atol=1e-6)
    assert not deformation.folds


def test_an_affine_map_continues_beyond_its_grid():
    matrix = np.array([[0.75, 1], [2, 0.25]])
    deformation = Deformation.from_function(lambda p: p @ matrix.T, UNIT, size=2)
    far = 10 * POINTS - 5
    np.testing.assert_allclose(deformation(far), far @ matrix.T, atol=1e-12)
    np.testing.assert_allclose(deformation.derivative(far[0]), matrix, atol=1e-12)
    assert not deformation.folds  # a reflection is no fold


def test_a_fold_is_found():
    assert Deformation.from_function(lambda p: (p - [0.3, -1]) ** 2, UNIT).folds


def test_a_grid_keeps_its_orientation_and_a_dataset_keeps_the_map():
    deformation = Deformation.from_function(exponential, UNIT)
    stored = Deformation.from_dataset(deformation.to_dataset())
    x, y = np.linspace(0, 1, 5), np.linspace(1, 0, 4)
    expected = exponential(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
    np.testing.assert_allclose(stored.on_grid(x, y).reshape(-1, 2), expected, atol=1e-8)
