"""The kernels' rules, run by Snakemake."""

import os
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import warpkrige as wk
from tests.kernels.references import box_means, simulated_squares, squares, squeeze, write_squares
from tests.workflow.projects import Project, areal_project
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.kernels.pairs import PairKernels
from warpkrige.pipeline.plan.areal import lender_of
from warpkrige.pipeline.plan.config import load_config
from warpkrige.pipeline.plan.studies import Studies


def test_shards_and_the_cache_give_the_same_kernels(tmp_path):
    (tmp_path / "cache").mkdir()
    env = {**os.environ, "SNAKEMAKE_OUTPUT_CACHE": str(tmp_path / "cache")}
    first = areal_project(tmp_path / "first")
    study = first.config["studies"]["deaths"]
    del study["weights"]
    first.config["studies"]["sharded"] = {**study, "kernels": {"shards": 2}}
    first.env = env
    first.run("results/deaths/kernels.nc", "results/sharded/kernels.nc", "--cache")
    whole = first.result("deaths/kernels.nc")
    xr.testing.assert_equal(first.result("sharded/kernels.nc"), whole)
    regions, model = first.result("deaths/regions.nc"), wk.Exponential(1, 100)
    assert list(whole.region.values) == list(regions.region.values)
    expected = wk.pair_kernels(geometries_of(regions)).covariance(model)
    np.testing.assert_array_equal(PairKernels.from_dataset(whole).covariance(model), expected)

    second = areal_project(tmp_path / "second")
    (second.folder / "groups.gpkg").write_bytes((first.folder / "groups.gpkg").read_bytes())
    second.config, second.env = {"studies": {"renamed": {**study, "per": 10}}}, env
    second.run("results/renamed/kernels.nc", "--cache")
    xr.testing.assert_equal(second.result("renamed/kernels.nc"), whole)
    cached = (first.folder / "results/deaths/kernels.nc").resolve()
    assert (second.folder / "results/renamed/kernels.nc").resolve() == cached
    assert not (second.folder / "results/renamed/logs/compute_kernels.log").read_text()


def test_one_study_estimates_a_map_and_another_integrates_under_it(tmp_path):
    field, _ = simulated_squares(squeeze, 3, periods=200, seed=0, nodes=4)
    study = write_squares(tmp_path, field)
    lender, borrower = ({**study, "deformation": d} for d in ({"method": "auto"}, {"from": "a"}))
    project = Project(tmp_path, {"studies": {"a": lender, "b": borrower}})
    project.run("results/b/kernels.nc")
    lent = project.result("a/deformation.nc")
    assert lent.jacobian.sel(x=0.8, y=0.5, method="nearest") > 1
    assert lent.jacobian.sel(x=0.2, y=0.5, method="nearest") < 1
    model, warp = wk.Exponential(1, 0.3), wk.Deformation.from_dataset(lent)
    found = PairKernels.from_dataset(project.result("b/kernels.nc")).covariance(model)
    np.testing.assert_allclose(found, box_means(squares(3), model, warp), atol=1e-3)


@pytest.mark.parametrize(
    ("lender", "words"),
    [
        ("midwets", "Did you mean 'midwest'"),
        ("mumps", "circle"),
        ("unemployment", "no deformation"),
    ],
)
def test_a_study_that_cannot_lend_is_refused(lender, words):
    config = load_config({"studies": {"mumps": {"deformation": {"from": lender}}}})
    with pytest.raises(SystemExit, match=words):
        lender_of(Studies(config))(SimpleNamespace(study="mumps"))


def test_a_map_is_either_borrowed_or_estimated():
    with pytest.raises(wk.WarpkrigeError, match="Keep one"):
        load_config({"studies": {"mumps": {"deformation": {"from": "midwest", "method": "auto"}}}})
