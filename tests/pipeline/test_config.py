import copy

import pytest

from warpkrige import WarpkrigeError
from warpkrige.pipeline.plan.config import load_config

STUDY = {
    "kind": "areal",
    "regions": {"path": "a.gpkg", "id": "id"},
    "observations": {"path": "a.csv", "region": "id", "value": "v"},
}


def with_study(name="mine", **changes):
    return {"studies": {name: {**STUDY, **changes}}}


def test_what_a_plain_run_builds():
    assert load_config().default == ["mumps_yearly", "swirl", "bend"]
    assert load_config({"studies": {"mumps": {"per": 10}}}).default == load_config().default
    assert load_config(with_study()).default == ["mine"]
    assert load_config({**with_study(), "default": ["bend"]}).default == ["bend"]


def test_settings_adjust_one_built_in_study_and_no_other():
    user = {"studies": {"mumps": {"observations": {"years": [1980, 1981]}}}}
    before, built_in = copy.deepcopy(user), load_config().studies
    studies = load_config(user).studies
    assert studies["mumps"].observations.years == (1980, 1981)
    assert studies["mumps"].observations.disease == "mumps"
    assert {name for name in studies if studies[name] != built_in[name]} == {"mumps"}
    assert user == before
    assert load_config().studies == built_in


def test_yaml_surprises_are_undone():
    observations = {"path": "a.csv", "region": "id", "value": 2020}
    study = load_config(with_study(per="1e5", observations=observations, grid=None)).studies["mine"]
    assert (study.per, study.observations.value) == (100000, "2020")
    assert study.grid.cells > 0


def test_the_config_s_mirror_comes_before_the_environment_s(monkeypatch):
    monkeypatch.setenv("WARPKRIGE_MIRROR", "a")
    assert (load_config().mirror, load_config({"mirror": "b"}).mirror) == ("a", "b")


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"studys": {}}, "unknown key 'studys'. Did you mean 'studies'"),
        (
            with_study(wieghts={}),
            "studies.mine has an unknown key 'wieghts'. Did you mean 'weights'",
        ),
        (with_study(grid={"cell": 9}), "studies.mine.grid has an unknown key 'cell'"),
        (with_study(grid={"cells": "many"}), "studies.mine.grid.cells must be a whole number"),
        (with_study(kind="area"), "Did you mean 'areal'"),
        ({"studies": {"mine": {}}}, "needs the key 'kind'"),
        ({"default": ["mump"]}, "Did you mean 'mumps'"),
        ({"studies": {"mumps": {"regions": {"path": "a.shp"}}}}, "both `path` and `source`"),
        (with_study("../up"), "cannot name a folder"),
        (with_study("a; echo b"), "cannot name a folder"),
        (with_study("Mumps"), "would share a folder"),
    ],
)
def test_a_bad_config_names_its_fault(config, message):
    with pytest.raises(WarpkrigeError, match=message):
        load_config(config)
