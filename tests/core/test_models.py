import json

import numpy as np
import pytest

import warpkrige as wk
from warpkrige.core.models import model_from_dict, model_named

MODELS = [
    wk.Exponential(2, 3),
    wk.Gaussian(2, 3),
    wk.Spherical(2, 3),
    wk.PoweredExponential(2, 3, 1.4),
    wk.Matern(2, 3, 0.8),
    wk.Matern(2, 3, 2.5),
    wk.Exponential(1, 3) + wk.Exponential(1, 0.5) + wk.Nugget(0.3),
]


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_models_are_valid_and_survive_storage(model):
    points = np.random.default_rng(0).random((60, 2)) * 10
    distance = np.linalg.norm(points[:, None] - points, axis=-1)
    assert np.linalg.eigvalsh(model(distance)).min() > -1e-10
    assert model(0.0) == 2
    assert model(model.half_distance()) == pytest.approx(1)
    assert model_from_dict(json.loads(json.dumps(model.to_dict()))) == model


@pytest.mark.parametrize("smoothness", [0.5, 1.5, 2.5])
def test_matern_closed_forms_agree_with_the_bessel_form(smoothness):
    distance = np.array([0, 1e-200, 0.1, 1, 5, 1e4])
    general = wk.Matern(smoothness=smoothness + 1e-9)(distance)
    np.testing.assert_allclose(wk.Matern(smoothness=smoothness)(distance), general, atol=1e-8)


def test_half_distance_of_the_exponential():
    model = wk.Exponential(5, 290) + wk.Nugget(9)
    assert model.half_distance() == pytest.approx(290 * np.log(2))


def test_a_sum_names_its_parameters():
    model = model_named("exponential + exponential+nugget")
    changed = model.with_parameters({"exponential2_scale": 7, "nugget_variance": 0.5})
    assert changed == wk.Exponential() + wk.Exponential(scale=7) + wk.Nugget(0.5)


def test_bad_models_are_refused():
    with pytest.raises(wk.WarpkrigeError, match="Did you mean 'matern'"):
        model_named("mattern")
    with pytest.raises(wk.WarpkrigeError, match="scale must be above zero"):
        wk.Exponential(scale=0)
