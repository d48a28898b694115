"""Each recipe, and each draft of `init`, reads the numbers that went into a publisher's files."""

import re
import warnings
from pathlib import Path

import pytest
import yaml
from numpy.testing import assert_allclose

from tests.io import publishers
from warpkrige.pipeline.inputs.drafting.study import draft_study
from warpkrige.pipeline.inputs.project_regions import project_regions
from warpkrige.pipeline.inputs.read_observations import read_observations
from warpkrige.pipeline.inputs.read_stations import read_network
from warpkrige.settings.checking import checked_study

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "recipes.md").read_text("utf-8")
RECIPES = {
    name: study
    for text in re.findall(r"^```yaml\n(.*?)^```", PAGE, re.M | re.S)
    for name, study in yaml.safe_load(text)["studies"].items()
}
WARNINGS = {
    "datasus": ["left out 2 ids"],
    "wonder": ["total over places", "total over time"],
    "eurostat": ["left out 1 id"],
    "sdmx": ["left out 1 id"],
    "acs": ["no value for 1 of 9"],
    "epa": ["surveyed again"],
}


def assert_reads(study, expected, doubts):
    settings = checked_study(study, "test")
    with warnings.catch_warnings(record=True, action="always") as caught:
        if settings.kind == "areal":
            result = read_observations(settings, project_regions(settings, None), None)
        else:
            result = read_network(settings)
    for name, values in expected.items():
        assert_allclose(result[name], values, rtol=1e-7, atol=1e-6, err_msg=name)
    messages = [str(each.message) for each in caught]
    assert [m for m in messages if not any(doubt in m for doubt in doubts)] == []
    assert len(messages) == len(doubts)


@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_reads_its_publishers_files(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_reads(RECIPES[name], getattr(publishers, name)(), WARNINGS.get(name, []))


@pytest.mark.parametrize("name", RECIPES)
def test_init_drafts_a_study_that_reads_them_too(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expected, recipe = getattr(publishers, name)(), RECIPES[name]
    places = recipe.get("regions") or recipe["stations"]
    population = "populacao.csv" if name == "datasus" else None
    with warnings.catch_warnings(action="ignore"):
        study = draft_study(places["path"], recipe["observations"]["path"], population=population)
    if name == "cases":
        assert study.observations["period"] == "week"
        study.observations["period"] = "month"
    assert_reads(study.settings, expected, WARNINGS.get(name, []))
