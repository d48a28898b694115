"""`wk.Study` gives what the workflow writes."""

import pytest
import xarray as xr

import warpkrige as wk

PROVENANCE = {"warpkrige_settings", "warpkrige_inputs"}


@pytest.mark.parametrize("name", ["deaths", "gauges", "image"])
def test_each_result_equals_the_workflow_s_file(built, name):
    fit = wk.Study.from_config(built.folder / "study.yaml", name).fit()
    folder = built.folder / "results" / name
    stems = [file.relative_to(folder).with_suffix("").as_posix() for file in folder.rglob("*.nc")]
    assert len(stems) >= 4
    for stem in stems:
        ours, theirs = fit[stem], built.result(f"{name}/{stem}.nc")
        assert set(ours.attrs) - PROVENANCE == set(theirs.attrs) - PROVENANCE, stem
        for key in ("title", "source", "summary", "history", "warpkrige_warnings"):
            assert ours.attrs.get(key) == theirs.attrs.get(key), stem
        xr.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-9)
