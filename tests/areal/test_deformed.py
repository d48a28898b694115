"""Deformations of areal studies: estimated from regions' series, and borrowed."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
import xarray as xr
from pyproj import CRS
from scipy.optimize import approx_fprime
from scipy.spatial.distance import pdist

import warpkrige as wk
from tests.kernels.references import simulated_squares, squares, squeeze, swirl
from warpkrige.areal.data import ArealData
from warpkrige.areal.deformation import deform_regions
from warpkrige.core.datasets import with_crs
from warpkrige.core.geometry.encoding import with_geometries
from warpkrige.core.geometry.projection import project, project_points
from warpkrige.deformation.likelihood import Averaging, Block
from warpkrige.deformation.parameters import ModelSpace
from warpkrige.gaussian.likelihood import Replicates, Sample, replicates_of
from warpkrige.gaussian.solver import Kriging
from warpkrige.pipeline.areal.deformed_regions import borrowed_result, estimated_result

MODEL = wk.Exponential(1, 0.3) + wk.Nugget(0.1)
PLACES = np.random.default_rng(0).uniform(0.1, 0.9, (60, 2))


def distortion(found, truth):
    """The spread of distances under one map against those under another, scale aside."""
    ours, theirs = pdist(found), pdist(truth)
    return np.std(ours / ours.mean() - theirs / theirs.mean())


def regions_of(polygons, crs=None):
    ids = xr.Dataset(coords={"region": [f"R{k}" for k in range(len(polygons))]})
    return with_crs(with_geometries(ids, polygons, "region"), crs)


def block_of(values, noise, count=4):
    rule = wk.Supports.from_polygons(squares(3)).quadrature(count)
    spread, nodes = np.trace(rule.spread, 0, 1, 2), np.arange(len(rule.nodes))
    sample = Sample(9, replicates_of(values, noise), np.ones((9, 1)))
    averaging = Averaging(nodes, rule.matrix().toarray(), spread)
    return Block(np.arange(9), sample, 1.0, averaging), rule.nodes


@pytest.fixture
def gappy():
    rng = np.random.default_rng(1)
    values = np.where(rng.random((12, 9)) < 0.15, np.nan, rng.normal(size=(12, 9)))
    return values, np.repeat(rng.random((2, 9)), 6, axis=0)


def test_a_few_nodes_stand_for_a_region(gappy):
    block, nodes = block_of(*gappy, count=9)
    expected = wk.pair_kernels(squares(3)).covariance(MODEL)
    np.testing.assert_allclose(block.covariance(nodes, MODEL), expected, atol=5e-3)


def test_the_nodes_give_a_valid_covariance_however_a_map_crowds_them(gappy):
    block, nodes = block_of(*gappy, count=9)
    for model in (wk.Exponential(1, 0.3), wk.Matern(100, 0.3, 4.0)):
        assert np.linalg.eigvalsh(block.covariance(nodes * [1, 0.01], model))[0] > 0


def test_likelihood_and_held_out_errors_are_the_solvers(gappy):
    values, noise = gappy
    block, nodes = block_of(values, noise)
    solver = Kriging(block.covariance(nodes, MODEL), values, noise=noise, drift=np.ones((9, 1)))
    assert block.misfit(nodes, MODEL) == pytest.approx(-solver.log_likelihood().sum())
    expected = np.nansum((solver.leave_one_out().mean - values) ** 2, axis=0)
    np.testing.assert_allclose(np.nansum(block.leave_one_out(nodes, MODEL)[0], axis=0), expected)


def test_gradient_and_information_match_differences(gappy):
    block, nodes = block_of(*gappy)
    space = ModelSpace.around(MODEL, 1.0)
    start = np.append(squeeze(nodes).T, np.zeros(space.size))

    def state(vector):
        return vector[: nodes.size].reshape(2, -1).T, space.model(vector[nodes.size :])

    def gradient(of, vector):
        return of.derivatives(state(vector)[0], space, vector[nodes.size :], True)[0]

    slopes = approx_fprime(start, lambda vector: block.misfit(*state(vector)), 1e-7)
    np.testing.assert_allclose(gradient(block, start), slopes, atol=2e-3)
    # For data that scatter exactly as the model says, the information is the Hessian.
    exact = Replicates(np.arange(9), np.zeros(9), 1, scatter=block.covariance(*state(start)))
    ideal = replace(block, sample=replace(block.sample, groups=[exact]))
    information = ideal.derivatives(state(start)[0], space, np.zeros(space.size), True)[1]
    hessian = approx_fprime(start, lambda vector: gradient(ideal, vector), 1e-6)
    np.testing.assert_allclose(information, hessian, atol=2e-3)


@pytest.fixture(scope="module")
def planted():
    """Counts with gaps, from a swirled field."""
    field, _ = simulated_squares(swirl, 6, periods=150, seed=0, nodes=5)
    rng = np.random.default_rng(0)
    counts = rng.poisson(300 * np.exp(0.5 * field)).astype(float)
    counts[rng.random(counts.shape) < 0.05] = np.nan
    return deform_regions(ArealData.from_counts(squares(6), counts, np.full((150, 36), 1e5)))


def test_a_planted_map_is_recovered_from_counts(planted):
    assert planted.kept
    assert not planted.deformation.folds
    truth = swirl(PLACES)
    assert distortion(planted.deformation(PLACES), truth) < distortion(PLACES, truth) / 2.5


def test_the_result_holds_the_map_and_its_scores(planted):
    result = estimated_result(planted, regions_of(squares(6)))
    assert result.held_out_rmse.sel(candidate="flexible") < result.held_out_rmse.sel(
        candidate="none"
    )
    assert float(result.jacobian.mean()) == pytest.approx(1, abs=0.02)
    assert "smaller" in result.attrs["summary"]


def test_auto_leaves_a_stationary_field_alone():
    field, _ = simulated_squares(lambda xy: xy, 4, periods=100, seed=1, nodes=6)
    found = deform_regions(ArealData(squares(4), field))
    assert not found.kept
    np.testing.assert_allclose(found.deformation(PLACES), PLACES, atol=1e-12)


@pytest.mark.filterwarnings("ignore:The deformation does not clearly")
def test_totals_beside_their_parts_change_nothing():
    field, _ = simulated_squares(squeeze, 3, periods=200, seed=2, nodes=4)
    alone = deform_regions(ArealData(squares(3), field), "flexible")
    polygons = [*squares(3), shapely.box(0, 0, 1, 1), squares(3)[4]]
    values = np.column_stack([field, field.mean(axis=1), field[:, 4]])
    nested = deform_regions(ArealData(polygons, values), "flexible")
    assert distortion(nested.deformation(PLACES), alone.deformation(PLACES)) < 0.01


def test_one_period_is_too_few():
    data = ArealData(squares(4), np.arange(16.0))
    with pytest.warns(wk.WarpkrigeWarning, match="left as it is"):
        found = deform_regions(data)
    assert "too few" in estimated_result(found, regions_of(squares(4))).attrs["summary"]
    with pytest.raises(wk.WarpkrigeError, match="5 reports each"):
        deform_regions(data, "flexible")


def lender(warp=swirl, bounds=(0, 0, 1, 1), crs=None):
    return with_crs(wk.Deformation.from_function(warp, bounds).to_dataset(), crs)


def test_a_map_is_borrowed_across_coordinate_systems():
    def warp(degrees):
        return -swirl((degrees - [260, 35]) / 10)[:, ::-1]

    degrees, plane = CRS(4326), CRS("+proj=laea +lat_0=38 +lon_0=-90 +datum=WGS84 +units=km")
    polygons = project(
        shapely.transform(squares(3), lambda xy: 9 * xy + [-99.5, 35.5]), degrees, plane
    )
    result = borrowed_result(
        lender(warp, (260, 35, 270, 45), degrees), "image", regions_of(polygons, plane)
    )
    found = wk.Deformation.from_dataset(result)(
        project_points(10 * PLACES + [-100, 35], degrees, plane)
    )
    assert distortion(found, swirl(PLACES)) < 1e-4
    assert (result.jacobian > 0).all()


def test_regions_partly_beyond_a_borrowed_map_are_named():
    with pytest.warns(wk.WarpkrigeWarning, match=r"covers 75% .* \(R1, R3\)"):
        borrowed_result(lender(squeeze, (0, 0, 0.75, 1)), "other", regions_of(squares(2)))


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (lender(bounds=(5, 5, 6, 6)), "extents do not match.* 0%"),
        (lender(crs=CRS(5070)), "'other' are on the globe"),
        (lender(lambda xy: (xy - 0.3) ** 2), "folds"),
        (xr.Dataset(), "no map to lend"),
    ],
)
def test_a_map_that_does_not_fit_is_refused(other, words):
    with pytest.raises(wk.WarpkrigeError, match=words):
        borrowed_result(other, "other", regions_of(squares(2)))
