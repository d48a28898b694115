"""Studies that cannot fit are refused at once, and large ones that can are streamed."""

import re
import resource
import subprocess
import sys

import numpy as np
import pandas as pd
import pyogrio
import pytest
import xarray as xr
import yaml

from tests.stations.test_ghcn import published
from tests.workflow.projects import Project
from warpkrige.io.results import export
from warpkrige.pipeline.areal import predict_targets
from warpkrige.pipeline.areal.data import ArealInputs, areal_data
from warpkrige.pipeline.plan.config import load_config
from warpkrige.pipeline.stations import krige_stations
from warpkrige.pipeline.stations.choose_deformation import choose_deformation
from warpkrige.pipeline.stations.data import StationInputs

CAP = 3 * 2**30
POINTS = {"id": "id", "x": "x", "y": "y", "crs": "plane"}


def network(folder, stations, days, targets=0, rows=None):
    """A long table of so many `rows`, in which each station and each day appears."""
    rng, row = np.random.default_rng(0), np.arange(rows or stations * days)
    sites = pd.DataFrame(100 * rng.random((stations + targets, 2)), columns=["x", "y"]).round(4)
    sites[:stations].to_csv(folder / "sites.csv", index_label="id")
    sites[stations:].to_csv(folder / "targets.csv", index_label="id")
    dates = pd.date_range("1990-01-01", periods=days)[row * days // len(row)]
    table = {"id": row % stations, "date": dates, "v": rng.normal(size=len(row)).round(3)}
    pd.DataFrame(table).to_csv(folder / "daily.csv", index=False)
    return {
        "kind": "stations",
        "stations": {"path": "sites.csv", **POINTS},
        "observations": {"path": "daily.csv", "station": "id", "time": "date", "value": "v"},
        **({"targets": {"path": "targets.csv", **POINTS}} if targets else {}),
    }


def check(folder, study, cap=CAP, **config):
    """The exit status and the words of `warpkrige check`, under a cap on its memory."""
    (folder / "config.yaml").write_text(yaml.safe_dump({"studies": {"s": study}, **config}))
    done = subprocess.run(
        [sys.executable, "-c", "from warpkrige.cli import main; exit(main(['check']))"],
        cwd=folder,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (cap, cap)),
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert "too little memory" not in done.stderr
    return done.returncode, done.stdout + done.stderr


def test_too_many_targets_and_days_are_refused(tmp_path):
    status, said = check(tmp_path, network(tmp_path, 12, 7300, targets=300_000))
    assert status == 1
    assert re.search(r"300,000 targets and 7,300 periods.* GB of disk.*`targets.select`", said)


def test_a_vast_correlation_is_left_out_or_refused(tmp_path):
    study = network(tmp_path, 200_000, 1)
    status, said = check(tmp_path, study)
    assert status == 0
    assert "leave out `correlation`, which would take 160 GB" in said
    assert re.search(r"needs about .*B of memory .* up to .*B of disk", said)
    study = network(tmp_path, 20_000, 1) | {"deformation": {"correlation": True}}
    status, said = check(tmp_path, study, limits={"disk_gb": 1})
    assert status == 1
    assert "`deformation.correlation: false`" in said


def test_a_sparse_table_near_the_limit_is_refused_before_its_array_is_made(tmp_path):
    status, said = check(tmp_path, network(tmp_path, 19_000, 10_000, rows=60_000))
    assert status == 1
    assert re.search(r"19,000 stations and 10,000 periods.* GB of memory", said)


def test_a_sparse_table_is_checked_in_little_memory_and_its_job_asks_for_much(tmp_path):
    study = network(tmp_path, 2000, 10_000, rows=60_000)
    status, said = check(tmp_path, study, cap=2 * 2**30, limits={"memory_gb": 16})
    assert status == 0, said
    project = Project(tmp_path, {"studies": {"s": study}, "limits": {"memory_gb": 1}})
    plan = project.run("results/s/observations.nc", "-n")
    assert int(re.search(r"mem_mb=(\d+)", plan)[1]) > 2500
    assert "`limits.memory_gb`" in project.refusal()
    assert not list(tmp_path.glob("results/*/*.nc"))


def test_ghcn_settings_are_sized_from_the_lists(tmp_path):
    (lists := tmp_path / "mirror" / "ghcn").mkdir(parents=True)
    for name in ("ghcnd-stations.txt", "ghcnd-inventory.txt"):
        rest = published()[name].splitlines()[0][20:]
        rows = (b"USC%08d %8.4f%s" % (n, 30 + n / 2000, rest) for n in range(30_000))
        (lists / name).write_bytes(b"\n".join(rows))

    def checked(**settings):
        spec = {"source": "ghcn", "countries": ["US"], "years": [1950, 2001], **settings}
        return check(tmp_path, {"kind": "stations", "observations": spec}, mirror="mirror")

    status, said = checked()
    assert status == 1
    assert re.search("30,000 GHCN stations over 18,993 days.*`most_complete`", said)
    status, said = checked(years=[2000, 2001], most_complete=50)
    assert (status, "Up to 50 stations" in said) == (0, True), said


def test_targets_in_many_blocks_equal_those_in_one(built, monkeypatch):
    monkeypatch.setattr("warpkrige.fits.base.VALUES_AT_ONCE", 100)
    monkeypatch.setattr("warpkrige.stations.fit.VALUES_AT_ONCE", 200)
    monkeypatch.setattr("warpkrige.stations.fit._POINTS_AT_ONCE", 4)

    def results(study, *names):
        return [built.result(f"{study}/{name}.nc") for name in names]

    regions, observations, weights = results("deaths", "regions", "observations", "weights")
    settings = load_config(built.config).studies["deaths"]
    study = ArealInputs(areal_data(regions, observations, weights), regions, observations, settings)
    streamed = {
        "deaths": predict_targets.predict_targets(
            study, *results("deaths", "covariance", "target_shapes")
        ),
        "gauges": krige_stations.predict_station_targets(
            StationInputs(built.result("gauges/observations.nc")),
            *results("gauges", "deformation", "target_shapes"),
            load_config(built.config).studies["gauges"],
        ),
    }
    for name, result in streamed.items():
        names, whole = ["estimate", "sd", "upper"], built.result(f"{name}/targets.nc")
        xr.testing.assert_allclose(result.load()[names], whole[names], rtol=1e-6)


def test_exports_in_many_parts_are_whole(built, monkeypatch, tmp_path):
    monkeypatch.setattr(export, "_ROWS_AT_ONCE", 70)
    monkeypatch.setattr(export, "MAX_FEATURES", 100)
    targets, csv = built.result("gauges/targets.nc"), built.folder / "results/gauges/targets.csv"
    export.write_csv(export.long_tables(targets), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == csv.read_text()
    export.write_geopackage(targets, tmp_path / "t.gpkg")
    series = pyogrio.read_dataframe(tmp_path / "t.gpkg", layer="series")
    np.testing.assert_allclose(series["estimate"], targets["estimate"].values.ravel())


@pytest.mark.parametrize("wanted", [True, False])
def test_the_correlation_can_be_left_out(built, wanted):
    fitted = [built.result("gauges/candidates/isotropic.nc")]
    settings = load_config(built.config).studies["gauges"]
    settings = settings.changed(deformation=settings.deformation.changed(correlation=wanted))
    inputs = StationInputs(built.result("gauges/observations.nc"))
    result = choose_deformation(inputs, fitted, settings)[0]
    whole = result.load()
    assert ("correlation" in whole, "left out" in whole.summary) == (wanted, not wanted)
