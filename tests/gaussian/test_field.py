"""The kriging driver against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from warpkrige import Exponential, Kriging, Nugget
from warpkrige.gaussian.field import Field, InTime
from warpkrige.gaussian.likelihood import Sample, deviances, replicates_of
from warpkrige.gaussian.points import NodeSums, PointCovariance
from warpkrige.gaussian.prisms import Fading
from warpkrige.gaussian.tiles import Tiling
from warpkrige.stations.interpolation import Interpolator

MODEL = Exponential(2.0, 0.3) + Nugget(0.1)
RNG = np.random.default_rng(0)
POINTS, TARGETS = RNG.random((14, 2)), RNG.random((5, 2))
VALUES = np.where(RNG.random((6, 14)) < 0.25, np.nan, RNG.normal(size=(6, 14)))
NOISE = RNG.random(VALUES.shape)


def covariance(first, second=None):
    if second is not None:
        return MODEL(cdist(first, second))
    return MODEL(cdist(first, first)) + MODEL.nugget * np.eye(len(first))


def drift(points):
    return np.column_stack([np.ones(len(points)), points[:, 0]])


def field(**options):
    return Field([PointCovariance(POINTS, MODEL)], VALUES, Tiling.of(POINTS, 99, 0, 0), **options)


@pytest.mark.parametrize("noise", [NOISE, NOISE[0]], ids=["changing", "steady"])
@pytest.mark.parametrize("prior", [[3.0, 0.5], [np.inf, 0.5], [np.inf, 0.0]], ids=str)
@pytest.mark.parametrize("at_once", [1e9, 10])
def test_a_shrunk_trend_is_a_term_of_the_covariance(noise, prior, at_once):
    kriged = field(noise=noise, drift=drift(POINTS), prior=np.array(prior), at_once=at_once)
    mean, variance = kriged.krige(0, NodeSums.at(TARGETS), drift(TARGETS))
    held_out = kriged.leave_one_out()

    both = np.vstack([POINTS, TARGETS])
    joint = covariance(both) + drift(both) * np.minimum(prior, 1e7) @ drift(both).T
    for t, row in enumerate(VALUES):
        full = joint + np.diag(np.append(np.broadcast_to(noise, VALUES.shape)[t], np.zeros(5)))
        seen = np.flatnonzero(np.isfinite(row))
        cases = [(seen, np.arange(14, 19), mean[t], variance[t])]
        cases += [(seen[1:], seen[:1], *(each[t, seen[:1]] for each in held_out))]
        for given, wanted, found_mean, found_variance in cases:
            weights = np.linalg.solve(full[given][:, given], full[given][:, wanted])
            error = full[wanted][:, wanted] - full[wanted][:, given] @ weights
            np.testing.assert_allclose(found_mean, row[given] @ weights, atol=1e-5)
            np.testing.assert_allclose(found_variance, np.diag(error), atol=1e-5)


def test_a_period_without_reports_keeps_a_finite_prior():
    kriging = Kriging(covariance(POINTS), np.full(14, np.nan), drift=drift(POINTS), prior=[3, 0])
    mean, variance = kriging.predict(covariance(TARGETS, POINTS), 2.0, drift(TARGETS))
    np.testing.assert_allclose([mean[0], variance[0]], [[0] * 5, [5] * 5])


def test_a_target_that_holds_a_supports_noise_is_its_report():
    kriging = Kriging(covariance(POINTS), VALUES, noise=NOISE, drift=drift(POINTS))
    own = covariance(POINTS), np.diag(covariance(POINTS)), drift(POINTS)
    seen = np.isfinite(VALUES)
    assert kriging.variance(*own, np.eye(14))[seen].max() < 1e-9 < kriging.variance(*own).min()


def test_any_covariance_can_fade_in_time():
    bounds = np.arange(6.0)[:, None] + [0, 0]
    kriged = field(noise=NOISE, in_time=InTime([[Fading(1.0, 2.0)]], bounds))
    mean, variance = kriged.krige(0, NodeSums.at(TARGETS))

    in_time, seen = np.exp(-cdist(bounds[:, :1], bounds[:, :1]) / 2), np.isfinite(VALUES.ravel())
    among = (np.kron(in_time, covariance(POINTS)) + np.diag(NOISE.ravel()))[seen][:, seen]
    cross = np.kron(in_time, covariance(TARGETS, POINTS))[:, seen]
    weights = np.linalg.solve(among, cross.T)
    np.testing.assert_allclose(mean.ravel(), VALUES.ravel()[seen] @ weights, atol=1e-6)
    np.testing.assert_allclose(variance.ravel(), 2.1 - np.sum(cross.T * weights, 0), atol=1e-6)


def test_every_route_to_the_likelihood_gives_the_normal_density():
    matrix, prior = covariance(POINTS), np.array([3.0, 0.5])
    joint = matrix + drift(POINTS) * prior @ drift(POINTS).T
    expected = [
        multivariate_normal(cov=(joint + np.diag(noise))[seen][:, seen]).logpdf(row[seen])
        for row, noise, seen in zip(VALUES, NOISE, np.isfinite(VALUES), strict=True)
    ]
    kriging = Kriging(matrix, VALUES, noise=NOISE, drift=drift(POINTS), prior=prior)
    np.testing.assert_allclose(kriging.log_likelihood(), expected)
    by_values = Sample(14, replicates_of(VALUES, NOISE), drift(POINTS), prior)
    scattered = [replace(g, values=None, scatter=g.values.T @ g.values) for g in by_values.groups]
    for sample in (by_values, replace(by_values, groups=scattered)):
        deviance, gradient, _ = sample.slopes(matrix)
        assert [sample.deviance(matrix), deviance] == pytest.approx([-2 * sum(expected)] * 2)
        step = (sample.deviance(matrix * (1 + 1e-6)) - deviance) / 1e-6
        assert np.vdot(gradient, matrix) == pytest.approx(step, rel=1e-4)
    whole = np.nan_to_num(VALUES)
    density = (
        multivariate_normal(cov=joint).logpdf(whole).sum() + whole.size * np.log(2 * np.pi) / 2
    )
    assert deviances(joint[None], whole, 6)[0] == pytest.approx(-2 * density)


@pytest.mark.parametrize("scale", [0.05, 0.5])
def test_a_polygon_over_many_tiles_errs_as_much_as_it_says(scale):
    """Adding the tiles' sds, as if their errors went together, would give 2.5 times as much."""
    rng, model = np.random.default_rng(1), Exponential(1.0, scale) + Nugget(0.1)
    stations, nodes = rng.random((900, 2)), rng.random((900, 2))
    both = np.vstack([stations, nodes])
    drawn = rng.normal(size=(1000, 1800)) @ np.linalg.cholesky(model(cdist(both, both))).T
    values = drawn[:, :900] + 0.1**0.5 * rng.normal(size=(1000, 900))
    tiled = Interpolator(stations, model, values, np.ones((900, 1)), dense_limit=100)
    whole = NodeSums(nodes, np.full(900, 1 / 900), np.zeros(900, int), np.array([False]))
    mean, variance = tiled.predict(whole, np.ones((1, 1)))
    assert len(tiled.field.tiling) == 8
    errors = mean[:, 0] - drawn[:, 900:].mean(axis=1)
    assert errors.std() == pytest.approx(np.sqrt(variance.mean()), rel=0.12)
