"""docs/tutorial.md, word for word."""

import os
import re
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd
import xarray as xr

PAGE = Path(__file__).resolve().parents[2] / "docs" / "tutorial.md"


def test_the_tutorial_works_as_written(tmp_path):
    folder = tmp_path / "my data"
    folder.mkdir()
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = ""
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S):
        if language == "yaml":
            (folder / "config.yaml").write_text(text)
        elif language == "text":
            assert all(line in printed for line in text.splitlines()), printed
        else:
            command = [sys.executable, "-c"] if language == "python" else ["bash", "-ec"]
            done = subprocess.run(
                [*command, text], cwd=folder, env=env, capture_output=True, text=True
            )
            printed = done.stdout + done.stderr
            assert done.returncode == 0, printed[-4000:]
            folder = folder.joinpath(*re.findall(r"^cd (\w+)$", text, re.M))

    results = folder / "results" / "jobless"
    assert "Unemployment in Iowa" in (results / "report.html").read_text("utf-8")
    assert list((results / "figures").glob("*.png"))
    towns = pd.read_csv(results / "targets.csv", index_col="target")
    assert gpd.read_file(results / "targets.gpkg")["target"].tolist() == towns.index.tolist()
    # The towns lie in Polk, Linn and Wapello County.
    rates = xr.load_dataset(results / "observations.nc")["value"][0].sel(
        region=["19153", "19113", "19179"]
    )
    assert ((towns["lower"] < rates.values) & (rates.values < towns["upper"])).all()
    assert towns["estimate"].idxmax() == "Ottumwa"
