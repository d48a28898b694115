"""Each transform's moments against those of a fine grid of quantiles."""

import numpy as np
import pytest
from scipy import stats

import warpkrige as wk
from warpkrige.core.transforms import BoxCox, Identity, Log, Logit, Sqrt, transform_of

NORMAL = stats.norm.ppf((np.arange(400_000) + 0.5) / 400_000)


class Asinh(wk.Transform):
    def __call__(self, value):
        return np.arcsinh(value)

    def inverse(self, eta):
        return np.sinh(eta)


CASES = [
    (Identity(), 1.0, 4.0),
    (Log(), 1.0, 0.3),
    (Logit(100.0), -1.0, 0.2),
    (BoxCox(), 1.0, 0.3),
    (Sqrt(), 3.0, 2.0),
    (Sqrt(), -0.5, 1.0),
    (Asinh(), 2.0, 0.4),
]


@pytest.mark.parametrize(
    ("transform", "eta", "variance"), CASES, ids=lambda c: getattr(c, "name", c)
)
def test_the_way_back(transform, eta, variance):
    values = transform.inverse(eta + np.sqrt(variance) * NORMAL)
    normal, mean = (np.array([eta]), np.array([variance])), np.array([values.mean()])
    assert transform.mean(*normal) == pytest.approx(mean, rel=0.005)
    assert transform.error(*normal, mean) == pytest.approx(values.std(), rel=0.005)
    np.testing.assert_allclose(
        np.ravel(transform.interval(*normal)), np.quantile(values, [0.05, 0.95]), atol=1e-3
    )
    assert transform.exceedance(*normal, mean[0]) == pytest.approx(np.mean(values > mean), abs=1e-4)
    assert transform.variance(mean, normal[1]) == pytest.approx(values.var(), rel=0.05)
    found = transform.matched(mean, np.array([values.var()]))
    np.testing.assert_allclose(np.ravel(found), [eta, variance], rtol=0.05, atol=0.02)
    step = (transform.inverse(transform(mean) + 1e-6) - mean) / 1e-6
    assert transform.slope(mean) == pytest.approx(step, rel=1e-4)
    assert transform_of(transform.to_dict())(mean) == transform(mean)


def test_a_threshold_beyond_the_bounds_is_certain():
    normal = np.zeros(1), np.ones(1)
    assert Logit().exceedance(*normal, -0.1) == 1 and Logit().exceedance(*normal, 1.0) == 0


def test_values_without_a_place_on_the_scale_are_refused():
    Sqrt().require(np.array([0.0, 1.0, np.nan]))
    with pytest.raises(wk.WarpkrigeError, match=r"'log' cannot take 1 value.*sqrt takes zeros"):
        Log().require(np.array([0.0, 1.0, np.nan]))
