"""Station records and fitted candidates, to and from the results that hold them."""

import json
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from warpkrige.core.arrays import Floats
from warpkrige.core.datasets import about, axes_of, crs_of, plane_units
from warpkrige.core.models import model_from_dict
from warpkrige.core.transforms import transform_of
from warpkrige.core.trend import Covariate
from warpkrige.deformation.map import Deformation
from warpkrige.pipeline.results import points_of
from warpkrige.stations.candidates import Candidate
from warpkrige.stations.climatology import Climatology
from warpkrige.stations.covariates import SiteCovariate, heights_of
from warpkrige.stations.records import Records, StationData

_GEOCENTRIC = "+proj=geocent +datum=WGS84 +units=km"
_CLIMATOLOGY = {
    "mean": "coefficient of each term in the station's mean",
    "log_variance": "coefficient of each term in the logarithm of the station's variance",
    "mean_error": "variance of the error of each coefficient of the mean",
}


def on_globe(crs: Any, points: Floats) -> Floats:
    """Points of the plane in three dimensions, in km from the Earth's centre."""
    from pyproj import Transformer

    transformer = Transformer.from_crs(crs, _GEOCENTRIC, always_xy=True)
    x, y = points.T.tolist()
    return np.column_stack(transformer.transform(x, y, [0.0] * len(x)))


def with_records(observations: xr.Dataset, records: Records, heights: Floats | None) -> xr.Dataset:
    """Add what `records_of` needs. The terrain gives any of the `heights` that is NaN."""
    climate = records.climatology
    terms = "one, then the cosine and sine of each annual harmonic"
    if records.common:
        terms = "one, then the mean over the stations"
    result = observations.assign(terms=(("time", "term"), climate.terms, about(terms)))
    for key, name in _CLIMATOLOGY.items():
        result[f"climate_{key}"] = (("term", "station"), getattr(climate, key), about(name))
    if heights is not None:
        result["drift"] = ("station", heights, about("elevation used as a drift", "m"))
    if records.error is not None:
        units = observations["value"].attrs["units"]
        result["error"] = ("station", records.error, about("sd of the measurements", units))
    if not records.transform.is_linear:
        result.attrs["transform"] = json.dumps(records.transform.to_dict())
    return result.assign_attrs(
        common_mean=np.int32(records.common), chordal=np.int32(records.globe is not None)
    )


def data_of(observations: xr.Dataset) -> StationData:
    """The stations and their values in ``observations.nc``."""
    points: Any = points_of(observations)
    return StationData(points, observations["value"].values)


def records_of(
    observations: xr.Dataset,
    terrain: Covariate | None = None,
    covariates: Sequence[SiteCovariate] = (),
) -> Records:
    """The records in a station study's ``observations.nc``, explained by what else it has."""
    coefficients = (observations[f"climate_{key}"].values for key in _CLIMATOLOGY)
    records = Records(
        data_of(observations),
        Climatology(observations["terms"].values, *coefficients),
        bool(observations.attrs["common_mean"]),
        partial(on_globe, crs_of(observations)) if observations.attrs["chordal"] else None,
        transform_of(json.loads(observations.attrs.get("transform", '"none"'))),
        error=observations["error"].values if "error" in observations else None,
    )
    if "drift" in observations:
        heights = heights_of(records.observations.shapes, observations["drift"].values, terrain)
        covariates = [*filter(None, [heights]), *covariates]
    return records.explained_by(covariates)


def candidate_dataset(candidate: Candidate, observations: xr.Dataset) -> xr.Dataset:
    """A candidate with the fits that left out each fold."""
    units = plane_units(observations)
    held = "of the station's standardised anomalies, with its fold held out"
    variables = {
        "surprise": ("station", candidate.log_score, about(f"mean negative log density {held}")),
        "squared_error": ("station", candidate.squared_error, about(f"mean squared error {held}")),
        "station_fold": ("station", candidate.fold.astype(np.int32), about("the station's fold")),
        "fold_position": (
            ("fold", "station", "fold_axis"),
            candidate.fold_positions,
            about("position under the map that was fitted without the fold", units),
        ),
    }
    if np.any(candidate.noise):
        own = np.broadcast_to(candidate.model.nugget + candidate.noise, len(candidate.fold))
        variables["station_nugget"] = (
            "station",
            own,
            about("the station's own nugget, whose mean is the model's"),
        )
    stored = candidate.deformation.to_dataset(units)
    result = axes_of(observations, "crs", "station").merge(stored).assign(variables)
    return result.assign_attrs(
        method=candidate.name,
        flexibility=candidate.flexibility,
        linear_trend=np.int32(candidate.linear_trend),
        height_factor=candidate.height,
        model=json.dumps(candidate.model.to_dict()),
        fold_models=json.dumps([model.to_dict() for model in candidate.fold_models]),
    )


def candidate_of(dataset: xr.Dataset) -> Candidate:
    """The candidate in ``deformation.nc``, or in a file under ``candidates``."""
    model = model_from_dict(json.loads(dataset.attrs["model"]))
    return Candidate(
        dataset.attrs["method"],
        model,
        Deformation.from_dataset(dataset),
        dataset["surprise"].values,
        dataset["squared_error"].values,
        dataset["station_fold"].values,
        dataset["fold_position"].values,
        [model_from_dict(each) for each in json.loads(dataset.attrs["fold_models"])],
        float(dataset.attrs["flexibility"]),
        bool(dataset.attrs.get("linear_trend", 0)),
        float(dataset.attrs.get("height_factor", 0.0)),
        dataset["station_nugget"].values - model.nugget if "station_nugget" in dataset else 0.0,
    )
