from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from tests.io.observations.test_reports import STRATA, WIDE
from tests.io.studies import NAMES, ROWS, as_text, squares
from warpkrige import __version__
from warpkrige.cli import main
from warpkrige.core.errors import WarpkrigeError
from warpkrige.pipeline.checks.preflight import check_before
from warpkrige.pipeline.plan.config import load_config

pytestmark = pytest.mark.filterwarnings("error::warpkrige.core.errors.WarpkrigeWarning")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    squares(name=NAMES, number=[5, 7, 12]).to_file("map.shp")

    def run(*arguments, status=0):
        assert main(arguments) == status
        return "".join(capsys.readouterr())

    return run


def drafted(run, table, places="map.shp"):
    Path("t.csv").write_text(table)
    printed = run("init", "my maps", "--regions", places, "--observations", "t.csv")
    assert "Error" not in printed
    return yaml.safe_load(Path("my maps/config.yaml").read_text())["studies"]["my_t"]


@pytest.mark.parametrize(("flag", "words"), [("--version", __version__), ("--help", "init")])
def test_version_and_help(flag, words, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([flag])
    assert words in capsys.readouterr().out


def test_a_bare_folder_builds_the_examples_and_its_comments_are_studies(run):
    run("init", "new")
    text = Path("new/config.yaml").read_text()
    assert load_config(yaml.safe_load(text)).default == load_config().default
    uncommented = text[text.index("  # deaths:") :].replace("  #\n", "").replace("\n  # ", "\n  ")
    config = yaml.safe_load("studies:\n  " + uncommented[4:])
    assert load_config(config).default == ["deaths", "gauges", "image"]


def test_check_sizes_the_grid_of_stations_for_its_span(run):
    run("init", "new")
    printed = run("check", "swirl", "-d", "new")
    assert "2,048 steps" in printed
    assert "up to 16." in printed  # MB: 20,000 cells of 4 bytes, for 200 of the steps


def test_a_file_that_another_rule_has_yet_to_make_is_not_checked_before_the_run(run):
    study = drafted(run, as_text(ROWS))
    study["regions"]["path"], study["observations"]["path"] = "map.shp", "t.csv"
    study["observations"]["population"] = {"path": "later.csv", "column": "persons"}
    config = load_config({"studies": {"mine": study}})
    job = SimpleNamespace(wildcards={"study": "mine"}, input=["map.shp"], params={})
    check_before([job], config)
    Path("later.csv").write_text("fips,persons\nnowhere,5\n")
    with pytest.raises(WarpkrigeError, match="none of its ids"):
        check_before([job], config)


def test_init_overwrites_nothing(run):
    Path("t.csv").write_text(as_text(ROWS))
    Path("config.yaml").write_text("mine")
    assert "exists" in run("init", ".", "--regions", "map.shp", "--observations", "t.csv", status=1)
    assert "Kept config.yaml" in run("init", ".")
    assert Path("config.yaml").read_text() == "mine"


COUNTS = {"region": "fips", "time": "year", "count": "cases", "population": "persons"}


@pytest.mark.parametrize(
    ("table", "id_column", "expected"),
    [
        (as_text(ROWS), "fips", COUNTS),
        (STRATA, "fips", {**COUNTS, "duplicates": "sum"}),
        (WIDE, "fips", {"time": "year", "layout": "wide", "value": "value"}),
        (
            "County;Mean income;SE\nNAMIB;1,5;0,1\nDona Ana;2,5;0,2\nSt Clair;3;0,1\n",
            "name",
            {"region": "County", "value": "Mean income", "standard_error": "SE"},
        ),
    ],
    ids=["counts", "strata", "wide", "means"],
)
def test_init_drafts_the_study(run, table, id_column, expected):
    study = drafted(run, table)
    assert study["regions"] == {"path": "../map.shp", "id": id_column}
    assert study["observations"] == {"path": "../t.csv", **expected}


def test_init_drafts_stations_from_points(run):
    Path("sites.csv").write_text("site,lat,lon\na,48,8\nb,49,8.5\nc,48.2,9\n")
    study = drafted(
        run, "site,date,tmax\na,2020-01-01,1\nb,2020-01-01,2\nc,2020-01-01,4\n", "sites.csv"
    )
    assert study["stations"] == {"path": "../sites.csv", "id": "site", "x": "lon", "y": "lat"}
    assert study["observations"]["station"] == "site"


def test_init_says_when_the_files_have_nothing_in_common(run):
    Path("t.csv").write_text("id,v\nx,0.5\ny,0.25\n")
    printed = run("init", "new", "--regions", "map.shp", "--observations", "t.csv", status=1)
    assert "ids or names in common" in printed
    assert not Path("new").exists()


def test_check_prints_what_it_understood(run):
    drafted(run, as_text(ROWS))
    printed = run("check", "-d", "my maps")
    for words in ("3 regions", "1,524 cases", "2 years", "16.7%", "Equal Area", "cells"):
        assert words in printed
    assert run("check", "my maps") == printed
    assert not Path("my maps/results").exists()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("count: cases", "count: case", "Did you mean 'cases'"),
        ("per:", "peer:", "Did you mean 'per'"),
        ("    per:", "    per: 1\n    per:", "the key 'per' is there twice"),
        ("    per:", "\tper:", "not valid YAML"),
        ("    per:", "    grid: {spacing: 0.001}\n    per:", "grid.spacing"),
        ("    per:", "    animation: {span: [1950, 1951]}\n    per:", "animation.span is [1950,"),
        ("../t.csv", "../t.cvs", "Did you mean ../t.csv?"),
    ],
)
def test_check_names_a_mistake(run, old, new, words):
    drafted(run, as_text(ROWS))
    config = Path("my maps/config.yaml")
    config.write_text(config.read_text().replace(old, new, 1))
    assert words in run("check", "my maps", status=1)
