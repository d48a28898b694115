"""From station records to a fit: the model's form, the candidate maps and their choice."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, listing, require_known, warn
from warpkrige.core.labelled import for_each
from warpkrige.core.models import Model, Nugget, Stationary, model_named
from warpkrige.core.transforms import Transform, transform_of
from warpkrige.core.trend import Covariate
from warpkrige.stations.candidates import Candidate, fit_candidate, ties_with_best
from warpkrige.stations.fit import StationFit
from warpkrige.stations.methods import CANDIDATES, METHODS
from warpkrige.stations.records import StationData, prepare
from warpkrige.stations.screening import copies_among
from warpkrige.stations.training import training_for


def template_for(model: str | Model, points: Floats) -> Model:
    """The form of the model, with a nugget added if two stations share a place."""
    template = model_named(model) if isinstance(model, str) else model
    for part in template.parts:
        if not isinstance(part, Stationary | Nugget):
            raise WarpkrigeError(
                f"The model '{part.name}' cannot be fitted to stations. Use one with a variance "
                "and a scale, such as matern+nugget."
            )
    if all(part.name == "nugget" for part in template.parts):
        raise WarpkrigeError("A nugget alone has nothing to map. Use a model like matern+nugget.")
    has_nugget = any(part.name == "nugget" for part in template.parts)
    if not has_nugget and len(np.unique(points, axis=0)) < len(points):
        warn("Two stations share a place, so a nugget was added to the covariance model.")
        return template + Nugget()
    return template


def choose(candidates: Sequence[Candidate]) -> Candidate:
    """The simplest that predicts held-out stations as well as the best: see `ties_with_best`.

    A map that folds is taken only if there is no other, and then with a warning.
    """
    ordered = sorted(candidates, key=lambda candidate: CANDIDATES.index(candidate.name))
    sound = [candidate for candidate in ordered if not candidate.deformation.folds]
    if not sound:
        remedy = "`deformation: {method: flexible}` cannot fold."
        if ordered[0].name == "flexible":
            remedy = "It is too sharp to be stored on a grid: lower `deformation.flexibility`."
        warn(
            f"The {ordered[0].name} map folds: its Jacobian changes sign, so places far apart are "
            f"treated as neighbours. {remedy}"
        )
        return ordered[0]
    tied = ties_with_best(np.array([each.log_score for each in sound]), lenient=True)
    return sound[int(np.argmax(tied))]


def fit_stations(
    points: Any,
    values: Any,
    dates: ArrayLike | None = None,
    *,
    method: str = "auto",
    model: str | Model = "matern+nugget",
    elevation: ArrayLike | None = None,
    seasonal: bool | None = None,
    wavelet: str = "mexican_hat",
    levels: int = 3,
    flexibility: float | None = None,
    transform: str | Transform = "none",
    covariates: Sequence[Covariate] = (),
) -> StationFit:
    """Fit a deformed covariance to station records.

    Args:
        points: The stations in a plane: (station, 2) coordinates, or a projected GeoSeries or
            GeoDataFrame of points.
        values: On (time, station), with NaN for gaps. Labels are matched as in `Observations`.
        dates: One for each row of the values.
        method: "auto", "none", "wavelet" or "flexible".
        model: Only its form counts: all its parameters are estimated.
        elevation: Each station's, for a lapse rate.
        seasonal: Whether to remove the annual cycle of the mean and of the variance, which takes
            `dates`. By default, if the values show one.
        wavelet, levels: The wavelet map's kind, and the paper's J.
        flexibility: Fixes that of the flexible map.
        transform: The scale on which values are modelled: "none", "log", "sqrt" or a `Transform`.
        covariates: Further terms of the trend of the means. Their slopes are shrunk.

    Returns:
        The fit, which predicts, fills gaps and validates.

    Example:
        >>> import warpkrige as wk
        >>> data = wk.simulate_stations("none", stations=12, times=50)
        >>> fit = wk.fit_stations(data.points, data.values, method="none")
        >>> fit.predict([[0.5, 0.5]]).estimate.shape
        (50, 1)
    """
    require_known("method", method, METHODS)
    data = StationData(points, values)
    if elevation is not None:
        # Its labels may be those of the points, or those of the columns of the values.
        labelled = points if hasattr(points, "axes") else getattr(values, "T", None)
        elevation = for_each(elevation, labelled, "elevation", "the stations")
    records = prepare(
        data,
        dates,
        seasonal=seasonal,
        elevation=elevation,
        transform=transform_of(transform),
        covariates=covariates,
    )
    if copies := copies_among(records.points, records.values):
        pairs = listing(f"{copy} of {original}" for copy, original in copies.items())
        warn(
            f"Some columns of the values are copies, at the same place: {pairs}. They hide the "
            "nugget and flatter `held_out`. Remove them, and their points."
        )
    training = training_for(records, template_for(model, records.points))
    candidates = [
        fit_candidate(training, name, wavelet=wavelet, levels=levels, flexibility=flexibility)
        for name in METHODS[method]
    ]
    return StationFit(records, choose(candidates))
