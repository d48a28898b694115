"""Rule fit_covariance: an areal study's model, as covariance.nc."""

from typing import Any

import numpy as np
import xarray as xr

from warpkrige.areal.ensemble.averaging import Components, among_regions, scattered
from warpkrige.areal.ensemble.predictor import Ensemble, fit_ensemble
from warpkrige.areal.thesis.fitting.empirical import binned_covariance
from warpkrige.core.arrays import Floats
from warpkrige.core.models import Sum
from warpkrige.pipeline.areal.data import ArealInputs, read_areal
from warpkrige.pipeline.areal.findings import described_slopes, described_time
from warpkrige.pipeline.areal.predictors import family_named
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings

_MOST_COMPARED = 400
_PARTS = {
    "smooth": "a smooth field",
    "region": "effects of whole regions",
    "fine": "variation within regions",
    "covariate": "the covariates",
}
_LAYERS = ("lasting", "passing")
"""The persistent and the transient layer, as results label them."""
_NO_WEIGHTS = (
    "The study has no `weights`, so people are taken to be spread evenly in each region. Within "
    "regions, such a map is seldom closer to the truth than one colour for each."
)


def run_fit_covariance(stage: Stage[ArealSettings]) -> None:
    stage.write(fit_covariance(read_areal(stage)))


def fit_covariance(inputs: ArealInputs) -> xr.Dataset:
    """Fit the study's predictor. The result has all that is needed to predict with it."""
    settings = inputs.settings
    if settings.predictor != "ensemble":
        from warpkrige.pipeline.areal.thesis_predictors import fit

        return fit(inputs.data, settings, inputs.unit)
    family = family_named(settings.covariance.model)
    ensemble = fit_ensemble(inputs.data, family, inputs.covariates, settings.transform)
    return _described(ensemble, inputs.unit)


def _described(ensemble: Ensemble, unit: str) -> xr.Dataset:
    cells, layers, parts = ensemble.cells, ensemble.split.layers, ensemble.components
    transform = ensemble.transform
    scale = "the scale of the values" if transform.is_linear else f"the {transform.name} scale"
    rows = scattered(cells.centres, _MOST_COMPARED)
    smooth = Sum(tuple(term for part in parts for term in part.smooth.parts))
    terms = among_regions(cells, [smooth])(rows)
    for name, matrix in zip(list(_PARTS)[1:], cells.rough_terms(rows), strict=True):
        terms.append(sum(getattr(part, name) for part in parts) * matrix)
    if cells.trend.covariates:  # the slopes that were found, in place of their prior
        slopes, known = ensemble._field.slopes, cells.covariates[rows]
        moment = np.outer(slopes.mean, slopes.mean) + slopes.covariance
        terms[-1] += known @ (moment - parts[0].covariate * np.eye(len(moment))) @ known.T
    values = np.sum(np.broadcast_arrays(*(layer.values[:, rows] for layer in layers)), axis=0)
    noise = np.sum(np.broadcast_arrays(*(layer.noise[:, rows] for layer in layers)), axis=0)
    model = np.sum(terms, axis=0)
    binned = binned_covariance(
        cells.centres[rows], values, np.nan_to_num(noise), np.ones((len(rows), 1)), model
    )
    between = np.array([np.diag(matrix).mean() - matrix.mean() for matrix in terms]).clip(1e-300)
    lag, half = np.linspace(0, cells.extent, 201), smooth.half_distance()

    def variable(dims: Any, array: Any, meaning: str, units: str = "1") -> tuple[Any, ...]:
        return dims, array, {"long_name": meaning, "units": units}

    variables = {
        "distance": variable("distance", binned.distance, "distance between centres", unit),
        "pairs": variable("distance", binned.pairs.astype(np.int32), "pairs of regions"),
        "empirical": variable("distance", binned.empirical, f"covariance of reports, on {scale}"),
        "fitted": variable("distance", binned.fitted, f"covariance under the model, on {scale}"),
        "lag": variable("lag", lag, "distance between points", unit),
        "curve": variable("lag", smooth(lag), f"covariance of the smooth field, on {scale}"),
        "half_distance": variable((), half, "distance at which that covariance is halved", unit),
        "layer": (
            "layer",
            list(_LAYERS[: len(layers)]),
            {"long_name": "persistent, then transient"},
        ),
        "part": ("part", list(_PARTS), {"long_name": "term of the model"}),
        "variance": variable(
            ("layer", "part"), [_variances(part) for part in parts], f"variance on {scale}"
        ),
        "share": variable("part", between / between.sum(), "share of variance between regions"),
    }
    lines = [_summary(between / between.sum(), half, unit, scale)]
    for described, line in (described_time(ensemble), described_slopes(ensemble)):
        variables, lines = variables | described, lines + line
    if ensemble.data.count is not None and ensemble.data.people is None:
        lines += [_NO_WEIGHTS]
    attributes = {"predictor": "ensemble", "ensemble": ensemble.to_json()}
    return xr.Dataset(variables, attrs={**attributes, "summary": "\n".join(lines)})


def _variances(part: Components) -> list[float]:
    return [float(part.smooth(0.0)), part.region, part.fine, part.covariate]


def _summary(shares: Floats, half: float, unit: str, scale: str) -> str:
    told = [f"{share:.0%} to {words}" for share, words in zip(shares, _PARTS.values(), strict=True)]
    told = told if shares[-1] > 1e-9 else told[:-1]
    distance = f"{float(f'{half:.2g}'):,.10g} {'km' if unit == 'km' else 'units'}"
    return (
        f"Of the differences between regions on {scale}, beyond noise, the model puts "
        f"{', '.join(told[:-1])} and {told[-1]}. Totals tell these apart only roughly.\n"
        f"The smooth field's correlation falls to half over about {distance}."
    )
