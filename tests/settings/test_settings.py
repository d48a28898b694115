"""Typed settings: what they refuse, what only Python may give, and a rule's slice of them."""

import json
from dataclasses import FrozenInstanceError
from pathlib import Path
from types import SimpleNamespace

import jsonschema
import numpy as np
import pandas as pd
import pyproj
import pytest
import yaml

from warpkrige import WarpkrigeError
from warpkrige.cli import main
from warpkrige.pipeline.plan.config import load_config, workflow_root
from warpkrige.pipeline.plan.studies import Studies
from warpkrige.settings.checking import checked_study
from warpkrige.settings.section import UndeclaredSettingError, as_plain
from warpkrige.settings.slices import from_slice

COUNTS = {"path": "a.csv", "count": "cases"}
AREAL = {"kind": "areal", "regions": {"path": "a.gpkg", "id": "id"}, "observations": COUNTS}
STATIONS = {"kind": "stations", "observations": {"source": "simulated"}}
TABLE = pd.DataFrame({"cases": range(1200)})
STUDIES = Studies(load_config())


def in_python(**changes):
    return checked_study(AREAL | changes, "study", in_python=True)


def declared(study, *keys):
    return STUDIES.settings(*keys)(SimpleNamespace(study=study))


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"kind": "raster"}, "^s needs the key 'field'"),
        (AREAL | {"per": True}, "^s.per must be a number, not True"),
        (AREAL | {"per": 0}, "^s.per must be above 0, not 0. Rates are per"),
        (
            AREAL | {"predictor": "krigin"},
            "^s.predictor cannot be 'krigin'. Did you mean 'kriging'",
        ),
        (AREAL | {"covariates": "income"}, r"^s.covariates must be a list such as \[a, b\]"),
        (AREAL | {"covariates": [1.5]}, r"^s.covariates\[0\] must be text"),
        (AREAL | {"animation": {"views": ["raw", "krige"]}}, r"views\[1\] cannot be 'krige'. Did"),
        (AREAL | {"animation": {"size": [500]}}, "^s.animation.size must be a longer list.* width"),
        (AREAL | {"covariance": {"fixed": {"scale": -1}}}, "fixed.scale must be at least 0"),
        (AREAL | {"observations": COUNTS | {"time": 1.5}}, "time must be text .* or a list"),
        (AREAL | {"observations": COUNTS | {"delimiter": ";;"}}, "delimiter cannot be ';;'. The"),
        (AREAL | {"observations": COUNTS | {"value": "v"}}, "^s.observations: Name the column"),
        (AREAL | {"truth": COUNTS | {"population": {"path": "p"}}}, "^s.truth.population: Give"),
        (
            AREAL | {"observations": COUNTS | {"population": {"colum": "p"}}},
            "^s.observations.population has an unknown key 'colum'. Did you mean 'column'",
        ),
        (AREAL | {"targets": {"data": TABLE}}, "^s.targets has `data`, which only `wk.Study`"),
        (STATIONS | {"transform": "power"}, "^s.transform cannot be 'power'"),
        (STATIONS | {"simulations": {"draws": 5}}, "`simulations` need `targets`"),
    ],
)
def test_a_fault_is_named_with_its_place(study, message):
    with pytest.raises(WarpkrigeError, match=message):
        checked_study(study, "s")


def test_settings_are_frozen_and_know_their_keys():
    settings = in_python()
    with pytest.raises(FrozenInstanceError):
        settings.grid.cells = 5
    with pytest.raises(AttributeError, match="Did you mean 'cells'"):
        _ = settings.grid.cels


def test_data_is_held_as_it_is_and_told_in_words():
    settings = in_python(observations={"data": TABLE, "count": "cases"})
    assert settings.observations.data is TABLE
    assert as_plain(settings)["observations"]["data"] == "a DataFrame of 1,200 rows"
    assert "1,200 rows" in repr(settings)
    with pytest.raises(WarpkrigeError, match="has both `path` and `data`"):
        in_python(observations=COUNTS | {"data": TABLE})
    with pytest.raises(WarpkrigeError, match=r"targets\.data must be a DataFrame.* under `path`"):
        in_python(targets={"data": "a.csv"})
    with pytest.raises(WarpkrigeError, match=r"1,200 rows. Give it as `targets=dict\(data="):
        in_python(targets=TABLE)


def test_python_s_own_types_become_plain():
    targets = {"path": Path("b.csv"), "crs": pyproj.CRS(4326), "missing": np.array([-99])}
    settings = in_python(per=np.int64(1000), targets=targets)
    assert settings.per == 1000
    assert as_plain(settings.targets) == {"path": "b.csv", "missing": [-99], "crs": "EPSG:4326"}


def test_the_library_s_objects_may_stand_for_names():
    transform, covariate, fit = (
        type("Mine", (type(name, (), {"__module__": "warpkrige.core"}),), {})
        for name in ("Transform", "Covariate", "Fit")
    )
    given = {"transform": transform(), "covariates": (covariate(),), "predictor": fit}
    settings = in_python(**given)
    assert {key: getattr(settings, key) for key in given} == given
    for wrong in ({"transform": transform}, {"predictor": fit()}, {"covariates": [object()]}):
        with pytest.raises(WarpkrigeError, match=next(iter(wrong))):
            in_python(**wrong)


def test_a_job_reads_what_its_rule_declares_and_nothing_else():
    chosen = declared("mumps", "smoothing.size", "outbreaks", "weights", "stations.elevation")
    assert json.loads(json.dumps(chosen)) == chosen
    settings, whole = from_slice(chosen), STUDIES["mumps"]
    assert (settings.smoothing.size, settings.weights.path) == (1, None)
    assert (settings.outbreaks, settings.weights) == (whole.outbreaks, whole.weights)
    for section, key in ((settings, "predictor"), (settings.smoothing, "bandwidth")):
        with pytest.raises(UndeclaredSettingError, match=key):
            getattr(section, key, None)


@pytest.mark.parametrize("name", STUDIES.config.studies)
def test_all_settings_reach_a_job_unchanged(name):
    assert from_slice(STUDIES.all_settings(SimpleNamespace(study=name))) == STUDIES[name]


def test_a_mistyped_key_in_a_rule_is_an_error():
    with pytest.raises(LookupError, match=r"Did you mean 'smoothing\.size'"):
        STUDIES.settings("smoothing.sise")
    with pytest.raises(LookupError, match="Did you mean 'weights'"):
        STUDIES.result_if("weights.nc", "wieghts")
    with pytest.raises(LookupError, match="Did you mean 'regions'"):
        STUDIES.files("region", into="regions.nc")


def test_the_json_schema_takes_the_built_in_config_and_no_stray_key(capsys):
    assert main(["schema"]) == 0
    validator = jsonschema.Draft202012Validator(json.loads(capsys.readouterr().out))
    validator.check_schema(validator.schema)
    validator.validate(yaml.safe_load((workflow_root() / "config.yaml").read_text()))
    validator.validate({"studies": {"s": AREAL | {"deformation": {"from": "swirl"}}}})
    for wrong in ({"grid": {"cell": 9}}, {"targets": {"data": []}}, {"predictor": 5}):
        assert not validator.is_valid({"studies": {"s": AREAL | wrong}})
