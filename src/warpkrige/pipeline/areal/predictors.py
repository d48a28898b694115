"""The predictor that a study's settings choose."""

import xarray as xr

from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.models import Nugget, Stationary, model_named
from warpkrige.fits.base import Fit
from warpkrige.pipeline.areal.data import ArealInputs


def load_predictor(inputs: ArealInputs, covariance: xr.Dataset) -> Fit:
    """The predictor that `covariance` was fitted for. One of the user's own is fitted here."""
    settings = inputs.settings
    if not isinstance(settings.predictor, str):
        return settings.predictor(inputs.data)
    if settings.predictor != "ensemble":
        from warpkrige.pipeline.areal.thesis_predictors import load

        return load(inputs.data, covariance, settings)
    from warpkrige.areal.ensemble.predictor import restore_ensemble

    fitted, family = covariance.attrs["ensemble"], family_named(settings.covariance.model)
    return restore_ensemble(inputs.data, fitted, inputs.covariates, settings.transform, family)


def family_named(name: str) -> Stationary | None:
    """The ensemble's smooth field, from the setting ``covariance.model``."""
    if name == "auto":
        return None
    remedy = (
        f"The ensemble cannot use `covariance.model: {name}`. It takes one of exponential, matern, "
        "gaussian, spherical and powered_exponential. For others, set `predictor: kriging`."
    )
    try:
        terms = [term for term in model_named(name).parts if not isinstance(term, Nugget)]
    except WarpkrigeError as error:
        raise WarpkrigeError(remedy) from error
    if len(terms) != 1 or not isinstance(terms[0], Stationary):
        raise WarpkrigeError(remedy)
    return terms[0]
