"""The fits of Tables 1 and 2 of Chen, Morettin, Dias and Chiann, made as the paper makes them.

That is: one variance for all stations, no annual cycle, the exponential model of equation 38, and
four increasing functions in the map.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from warpkrige.core.arrays import Floats
from warpkrige.core.models import Exponential, Model, Nugget
from warpkrige.core.observations import Observations
from warpkrige.deformation.map import Deformation
from warpkrige.deformation.wavelet import WAVELETS
from warpkrige.gaussian.gaps import pairwise_correlation
from warpkrige.stations.candidates import climb_wavelet, finish, fit_candidate
from warpkrige.stations.climatology import Climatology
from warpkrige.stations.records import Records
from warpkrige.stations.training import maximise, training_for
from warpkrige.stations.validation import correlation_error


@dataclass(frozen=True)
class PaperFit:
    """One column of a table. `theta` is in the unit of a map that keeps the stations' spread.

    `mse` is equation 39 as printed, and `mse_with_nugget` lowers the fitted correlation by the
    nugget, as the sample's is.
    """

    fit: str
    levels: int | None
    nu: float
    theta: float
    nugget: float
    mse: float
    mse_with_nugget: float
    folds: bool


def paper_fits(points: Floats, values: Floats, levels: Sequence[int]) -> Iterator[PaperFit]:
    """Both wavelets at each J in `levels`, then the isotropic model and the flexible map."""
    means = np.nanmean(values, axis=0, keepdims=True)
    variance = float(np.nanmean((values - means) ** 2))
    pooled = np.full_like(means, np.log(variance))
    climatology = Climatology(np.ones((len(values), 1)), means, pooled, 0 * means)
    records = Records(Observations(shapely.points(points), values), climatology)
    training = training_for(records, Exponential() + Nugget())
    sample = pairwise_correlation(values)[0]

    def scored(name: str, level: int | None, deformation: Deformation, model: Model) -> PaperFit:
        warped, field = deformation(points), float(model(0.0))
        covariance = model(cdist(warped, warped))
        whole = (covariance + model.nugget * np.eye(len(points))) / (field + model.nugget)
        errors = [correlation_error(sample, fitted) for fitted in (covariance / field, whole)]
        theta = model.parameters()["exponential_scale"]
        sizes = field * variance, theta, model.nugget * variance
        return PaperFit(name, level, *sizes, errors[0], errors[1], deformation.folds)

    for wavelet in WAVELETS:
        for level in levels:
            *_, (problem, estimate) = climb_wavelet(training, wavelet, level)
            estimate = maximise(problem, training.blocks, records.anomalies, estimate)
            yield scored(wavelet, level, *finish(problem, estimate, records))
    for name in ("isotropic", "flexible"):
        candidate = fit_candidate(training, name)
        yield scored(name, None, candidate.deformation, candidate.model)
