"""From station records to a fit: the model's form, the candidate maps and their choice."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, listing, require_known, warn
from warpkrige.core.labelled import for_each
from warpkrige.core.models import Model, Nugget, Stationary, model_named
from warpkrige.core.transforms import Transform, transform_of
from warpkrige.core.trend import Covariate
from warpkrige.stations.candidates import fit_candidate
from warpkrige.stations.covariates import ELEVATION, SiteCovariate, heights_of
from warpkrige.stations.fit import StationFit
from warpkrige.stations.methods import METHODS
from warpkrige.stations.records import Records, StationData, prepare, require_one_each
from warpkrige.stations.scales import scale_for
from warpkrige.stations.screening import copies_among
from warpkrige.stations.selection import best_fit, is_supported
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


def warn_of_covariates(records: Records, covariates: Iterable[SiteCovariate]) -> None:
    """Name those that are given for only some stations, or that cannot explain anything."""
    for each in covariates:
        if (count := np.isnan(np.atleast_2d(each.values)).all(axis=0).sum()) > 0:
            warn(f"{count} station(s) have no '{each.name}'. Each takes its nearest neighbour's.")
    for each, spread in zip(records.covariates, records.spreads, strict=True):
        if np.isinf(spread):
            warn(f"The covariate '{each.name}' does not vary over the study, and is left out.")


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
    transform: str | Transform = "auto",
    covariates: Sequence[Covariate] | Mapping[str, ArrayLike] = (),
    terrain: Covariate | None = None,
    error: ArrayLike | str = "auto",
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
            "auto" takes the root or the logarithm of amounts that are skewed.
        covariates: Further terms of the trend, whose slopes are shrunk: sources, which may change
            with time, or a value for each station by name.
        terrain: The elevation of places that come without one. It is NaN over the sea.
        error: The sd of each station's measurements. "auto" estimates how they differ if that
            helps, and "none" takes them as equal.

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
    # Their labels may be those of the points, or those of the columns of the values.
    labelled = points if hasattr(points, "axes") else getattr(values, "T", None)

    def column(name: str, given: ArrayLike) -> Floats:
        found = for_each(given, labelled, name, "the stations")
        require_one_each(name, found, len(data.shapes), "station")
        return found

    if isinstance(error, str):
        require_known("error", error, ("auto", "none"))
    if hasattr(covariates, "items"):
        sites = [SiteCovariate(str(name), column(str(name), v)) for name, v in covariates.items()]
    else:
        sites = [SiteCovariate.of(each.in_plane(data.crs), data.shapes) for each in covariates]
    if len({each.name for each in sites} | {ELEVATION}) < len(sites) + (elevation is not None):
        raise WarpkrigeError("Two covariates have one name, or one is `elevation` again. Keep one.")
    terrain = terrain and terrain.in_plane(data.crs)
    heights = None if elevation is None else column(ELEVATION, elevation)
    records = prepare(
        data,
        dates,
        seasonal=seasonal,
        transform=scale_for(data.value) if transform == "auto" else transform_of(transform),
        error=None if isinstance(error, str) else column("error", error),
    ).explained_by([heights_of(data.shapes, heights, terrain), *sites])
    warn_of_covariates(records, sites)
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
        if method != "auto" or is_supported(name, records)
    ]
    fit = best_fit(training, candidates, errors=isinstance(error, str) and error == "auto")
    return replace(fit, terrain=terrain)
