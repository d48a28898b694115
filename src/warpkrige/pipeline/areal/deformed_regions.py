"""The deformation.nc of an areal study, estimated from its series or borrowed from another."""

import numpy as np
import shapely
import xarray as xr

from warpkrige.areal.deformation import RegionDeformation, deform_regions
from warpkrige.core.datasets import about, crs_of, plane_units, with_crs
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.geometry.grid import grid_over
from warpkrige.core.geometry.shapes import centres_of
from warpkrige.deformation.map import Deformation
from warpkrige.pipeline.areal.data import areal_data
from warpkrige.pipeline.borrowing import borrowed_map
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings


def run_deform_regions(stage: Stage[ArealSettings]) -> None:
    regions, settings = stage.read("regions"), stage.settings
    data = areal_data(regions, stage.read("observations"), stage.read_optional("weights"))
    transform = "log" if settings.transform == "log" else "auto"
    found = deform_regions(data, settings.deformation.method, transform)
    stage.write(estimated_result(found, regions))


def run_borrow_deformation(stage: Stage[ArealSettings]) -> None:
    regions, lender = stage.read("regions"), stage.open("lender")
    stage.write(borrowed_result(lender, str(stage.settings.deformation.from_), regions))


def estimated_result(found: RegionDeformation, regions: xr.Dataset) -> xr.Dataset:
    """The map that `deform_regions` chose, with the held-out scores behind the choice."""
    lines = [] if found.kept else ["The plane is not deformed."]
    dataset = _result(found.deformation, regions, "flexible" if found.kept else "none")
    if (held_out := found.held_out) is None:
        lines += ["There are too few regions or periods to estimate a deformation."]
    else:
        change = held_out.rmse[1] / held_out.rmse[0] - 1 if held_out.rmse[0] > 0 else 0.0
        verdict = "a real gain" if held_out.favours_deformation else "no clear gain"
        lines += [
            "At regions left out of the fit, the error with a deformation is "
            f"{abs(change):.1%} {'smaller' if change < 0 else 'larger'} than without: {verdict}."
        ]
        scores = {
            "held_out_rmse": (held_out.rmse, "held-out error, standardised"),
            "held_out_surprise": (held_out.log_score, "mean negative log density when held out"),
        }
        for name, (values, meaning) in scores.items():
            dataset[name] = ("candidate", values, about(meaning))
        dataset.coords["candidate"] = ("candidate", ["none", "flexible"], {"long_name": "map"})
        dataset.attrs["flexibility"] = found.flexibility
    if found.kept:
        lines.insert(0, f"The plane is deformed. {_stretch(found.deformation, regions)}")
    return dataset.assign_attrs(summary="\n".join(lines))


def borrowed_result(lender: xr.Dataset, name: str, regions: xr.Dataset) -> xr.Dataset:
    """The map of the study `name`, carried into the regions' own plane."""
    polygons, ids = geometries_of(regions), regions["region"].values
    deformation = borrowed_map(lender, name, polygons, ids, crs_of(regions))
    lines = [f"The deformation is that of the study {name}.", _stretch(deformation, regions)]
    dataset = _result(deformation, regions, f"from {name}")
    return dataset.assign_attrs(summary="\n".join(lines))


def _stretch(deformation: Deformation, regions: xr.Dataset) -> str:
    centres = centres_of(geometries_of(regions))
    axes = np.linalg.svd(deformation.derivative(centres), compute_uv=False)
    reach, ids = 1 / np.sqrt(axes.prod(axis=1)), regions.get("name", regions["region"]).values
    uneven = np.median(axes[:, 0] / axes[:, 1])
    return (
        f"Correlation reaches {reach.max() / reach.min():.1f} times as far in "
        f"{ids[reach.argmax()]} as in {ids[reach.argmin()]}, and typically {uneven:.1f} times as "
        "far in one direction as across it."
    )


def _result(deformation: Deformation, regions: xr.Dataset, method: str) -> xr.Dataset:
    polygons, units = geometries_of(regions), plane_units(regions)
    grid = grid_over(shapely.total_bounds(polygons), cells=10_000)
    dataset = deformation.to_dataset(units).assign_coords(grid.coords(units))
    dataset.coords["region"] = regions["region"].variable
    dataset["warped"] = (
        ("region", "axis"),
        deformation(centres_of(polygons)),
        about("the region's centre in the deformed plane, x first", units),
    )
    dataset["jacobian"] = (
        ("y", "x"),
        deformation.jacobian(grid.points).reshape(grid.shape),
        about("signed determinant of the map's derivative"),
    )
    return with_crs(dataset, crs_of(regions)).assign_attrs(method=method)
