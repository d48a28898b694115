"""Results of format 1, as the release wrote them, still open and still feed the workflow."""

import os
import re
import shutil
import tarfile
import time
from functools import cache

import numpy as np
import pytest
import shapely
import xarray as xr

import warpkrige as wk
from tests.released.agreement import (
    RECORDED,
    difference,
    remodelled,
    unexplained,
)
from tests.released.studies import STUDIES, snakemake
from warpkrige.io.results.netcdf import open_result
from warpkrige.pipeline.notebook.store import ResultStore
from warpkrige.pipeline.plan.config import load_config

ARCHIVE = RECORDED / "format_1.tar.xz"
with tarfile.open(ARCHIVE) as _archive:
    STORED = [name[8:-3] for name in _archive.getnames() if name.startswith("results/")]

REBUILT = {
    "ensemble": ["prediction", "targets", "validation", "smoothed", "kernel_smooth", "outbreaks"],
    "ensemble-read": ["covariance", "observations", "kernels", "weights", "regions"],
    "kriging": ["targets", "validation"],
    "kriging-fit": ["covariance"],
    "space_time": ["targets"],
    "kernel": ["targets"],
    "constant": ["targets"],
    "gauges": ["prediction", "targets", "validation", "filled"],
    "gauges-fit": ["deformation", "covariance"],
    "gauges-read": ["observations"],
    "image": ["deformation", "isotropic"],
}
"""Copies of the stored studies, each without the results that are to be made again."""

BY_WORKFLOW = ("ensemble-read", "kriging", "gauges-read")
"""Snakemake builds these. For the others it only plans, and their stages run in this process."""

_ANSWERS = ("estimate", "sd", "lower", "upper", "exceedance", "smooth*")
CORRECTED: dict[tuple[str, str], str] = (
    {
        ("gauges/validation", name): "A held-out station's sd counted the error of its own mean."
        for name in ("lower", "upper", "coverage")
    }
    | {
        (f"ensemble/{stem}", name): "The ensemble kriged periods apart: see `remodelled`."
        for stem, names in {
            "prediction": _ANSWERS,
            "targets": (*_ANSWERS, "count", "simulation"),
            "validation": ("smooth*", "truth_*", "score"),
        }.items()
        for name in names
    }
    | {
        (
            "ensemble-read/covariance",
            name,
        ): "The covariates counted by their prior, not their slopes."
        for name in ("fitted", "share")
    }
)
"""(copy/result, variable or pattern): why its values differ, as in test_numbers.py."""


def _original(copy):
    return copy.partition("-")[0]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    with tarfile.open(ARCHIVE) as archive:
        for member in archive:
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


@pytest.fixture(scope="module")
def rebuilt(stored, tmp_path_factory):
    """The folder of results after a run of the workflow, and what the run printed."""
    folder = tmp_path_factory.mktemp("rebuilt")
    shutil.copytree(stored, folder, ignore=shutil.ignore_patterns("results"), dirs_exist_ok=True)
    for copy in REBUILT:
        shutil.copytree(stored / "results" / _original(copy), folder / "results" / copy)
    gone = [f"results/{copy}/{stem}.nc" for copy, stems in REBUILT.items() for stem in stems]
    for file in gone:
        (folder / file).unlink()
    then = int(time.time()) - 60
    kept = [file for file in folder.rglob("*") if file.is_file()]
    for file in kept:
        os.utime(file, (then, then))
    studies = {copy: STUDIES[_original(copy)] for copy in REBUILT}
    planned = snakemake(folder, studies, *gone, "--dry-run").stdout
    outputs = " ".join(re.findall(r"^ +output: (.*)", planned, re.M))
    assert set(gone) <= (written := set(re.findall(r"results/\S+\.nc", outputs))), planned[-6000:]
    assert not [file for file in written if (folder / file).exists()]
    wanted = [file for file in gone if file.split("/")[1] in BY_WORKFLOW]
    done = snakemake(folder, studies, *wanted, "--keep-going")
    replaced = [file for file in kept if not file.exists() or file.stat().st_mtime != then]
    assert not replaced, "The workflow did not take the stored results as they are."
    return folder / "results", done.stdout


@cache
def _store_of(folder):
    """A study in memory that starts from the results in its folder."""
    study = load_config({"studies": {"copy": STUDIES[_original(folder.name)]}}).studies["copy"]
    stems = (file.relative_to(folder).with_suffix("").as_posix() for file in folder.rglob("*.nc"))
    return ResultStore("copy", study, made={s: open_result(folder / f"{s}.nc") for s in stems})


@pytest.mark.parametrize("name", STORED)
def test_opens_whole(stored, name):
    file = stored / "results" / f"{name}.nc"
    with open_result(file) as result:
        assert result.attrs["warpkrige_format"] == 1
        plain = xr.load_dataset(file, decode_timedelta=False)
        xr.testing.assert_equal(result[list(plain.variables)], plain)


@pytest.mark.parametrize(
    ("name", "count"), [("regions", 12), ("weights", 48), ("target_shapes", 48), ("targets", 48)]
)
def test_shapes_are_read(stored, name, count):
    regions = xr.load_dataset(stored / "results/ensemble/regions.nc")
    shapes = wk.geometries_of(xr.load_dataset(stored / f"results/ensemble/{name}.nc"))
    assert len(shapes) == count
    assert shapely.area(shapes).sum() == pytest.approx(float(regions["area"].sum()), rel=1e-4)


def test_points_are_read(stored):
    targets = xr.load_dataset(stored / "results/gauges/targets.nc")
    assert [shape.geom_type for shape in wk.geometries_of(targets)] == 3 * ["Point"]


@pytest.mark.parametrize("study", ["deformed", "gauges", "image"])
def test_deformations_are_read(stored, study):
    result = xr.load_dataset(stored / "results" / study / "deformation.nc")
    deformation = wk.Deformation.from_dataset(result)
    nodes = np.stack(np.meshgrid(result.x, result.y), axis=-1)
    assert not difference(deformation.jacobian(nodes), result["jacobian"].values)


def test_kernels_are_read(stored):
    results = {
        name: xr.load_dataset(stored / f"results/kriging/{name}.nc")
        for name in ("kernels", "regions", "weights")
    }
    regions, units = (wk.geometries_of(results[name]) for name in ("regions", "weights"))
    afresh = wk.pair_kernels(
        wk.Supports.weighted(regions, units, results["weights"].persons.values)
    )
    kernels, model = wk.PairKernels.from_dataset(results["kernels"]), wk.Exponential(scale=10.0)
    assert not difference(kernels.covariance(model), afresh.covariance(model))


@pytest.mark.filterwarnings("ignore::warpkrige.WarpkrigeWarning")
@pytest.mark.parametrize(
    "name", [f"{copy}/{stem}" for copy, stems in REBUILT.items() for stem in stems]
)
def test_is_reproduced_from_the_stored_results_before_it(stored, rebuilt, name):
    (results, printed), (copy, stem) = rebuilt, name.split("/")
    if copy in BY_WORKFLOW:
        assert (results / f"{name}.nc").exists(), printed[-6000:]
        found = xr.load_dataset(results / f"{name}.nc")
    else:
        assert not (results / f"{name}.nc").exists()
        found = _store_of(results / copy)[stem]
    released = xr.load_dataset(stored / "results" / _original(copy) / f"{stem}.nc")

    if "method" in released.dims and copy == "gauges":  # it has gained a baseline
        found = found.sel({"method": released["method"].values})

    def layout(result):
        return {key: (each.dims, each.attrs.get("units")) for key, each in result.variables.items()}

    now = layout(found)
    for key, (dims, units) in layout(released).items():
        assert key in now
        assert now[key] == (dims, units or now[key][1]), key

    differences = {
        key: difference(found[key].values, variable.values)
        for key, variable in released.variables.items()
    }
    faults = unexplained(differences, [key for own, key in CORRECTED if own == name])
    faults += remodelled(found, released) if copy == "ensemble" else []
    assert not faults, "\n".join(faults)


def test_every_documented_target_is_planned(stored):
    files = ["report.html", "figures", "kriged.mp4", "frames/kriged.nc", "targets.csv"]
    targets = [f"results/{study}/{file}" for study in ("ensemble", "gauges") for file in files]
    targets += ["results/ensemble/targets.gpkg", "results/ensemble/outbreaks.csv"]
    targets += [f"results/{name}.nc" for name in STORED]
    done = snakemake(stored, STUDIES, *targets, *STUDIES, "--dry-run", "--forceall")
    assert done.returncode == 0, done.stdout[-6000:]
