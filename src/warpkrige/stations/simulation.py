"""The simulations of Chen, Morettin, Dias and Chiann (section 4)."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from warpkrige.core.arrays import Floats, Warp
from warpkrige.core.errors import WarpkrigeError, require_known
from warpkrige.core.models import Exponential, Model, Nugget

PAPER_MODEL = Exponential(variance=1.0, scale=0.25) + Nugget(0.05)
"""Equation 38."""


def linear(points: Floats) -> Floats:
    """Equations 30 and 31."""
    return points @ np.array([[0.75, 1.0], [1.0, 0.25]])


def quadratic(points: Floats) -> Floats:
    """Equations 32 and 33."""
    centred = points - 0.5
    return 0.6 + centred[:, ::-1] - 0.5 * centred**2


def swirl(points: Floats) -> Floats:
    """Equations 34 and 35, the paper's non-linear case."""
    centred = points - 0.5
    angle = 2.5 * np.exp(-np.sum(centred**2, axis=1)) + 1.5 * np.pi
    turned = (centred[:, 0] + 1j * centred[:, 1]) * np.exp(-1j * angle)
    return np.column_stack([turned.real, turned.imag]) + 0.5


def wavelet(points: Floats) -> Floats:
    """Equations 36 and 37. This map folds near the corner (1, 1)."""
    from warpkrige.deformation.wavelet import WaveletFamily

    coefficients = [
        [[0.25, 0.01, -0.036], [-0.37, 0.065, -1.2]],
        [[-0.032, -0.043, -1.0], [-0.031, 0.11, 0.19]],
    ]
    family = WaveletFamily(np.zeros(2), np.ones(2), "mexican_hat", levels=1)
    return family.warp(np.ravel(coefficients), points)


WARPS: dict[str, Warp] = {
    "none": lambda points: points,
    "linear": linear,
    "quadratic": quadratic,
    "swirl": swirl,
    "wavelet": wavelet,
}


@dataclass(frozen=True)
class SimulatedStations:
    """Simulated stations in the unit square, their values, and the truth behind them.

    Attributes:
        points: The stations' (n, 2) places.
        values: Their records on (time, station), with NaN in the gaps.
        warped: Their places in the plane in which the field is isotropic.
        correlation: The true (n, n) correlations of their records.

    Example:
        >>> import numpy as np
        >>> import warpkrige as wk
        >>> drawn = wk.simulate_stations(stations=5, times=4000)
        >>> np.allclose(np.corrcoef(drawn.values.T), drawn.correlation, atol=0.05)
        True
    """

    points: Floats
    values: Floats
    warped: Floats
    correlation: Floats


def simulate_stations(
    warp: str | Warp = "swirl",
    *,
    stations: int = 50,
    times: int = 2048,
    missing: float = 0.0,
    model: Model = PAPER_MODEL,
    seed: int = 0,
) -> SimulatedStations:
    """Independent Gaussian fields at uniformly scattered stations, isotropic after `warp`.

    The defaults are those of Chen, Morettin, Dias and Chiann (section 4).

    Args:
        warp: "swirl", "linear", "quadratic", "wavelet" or "none", or a function of (n, 2) points.
        stations: How many lie in the unit square.
        times: The number of independent fields.
        missing: The share of the values, chosen at random, that are NaN.
        model: The covariance in the warped plane.
        seed: The same seed gives the same stations and values.

    Returns:
        The stations, their values and the truth.

    Example:
        >>> import warpkrige as wk
        >>> drawn = wk.simulate_stations("linear", stations=10, times=100)
        >>> drawn.points.shape, drawn.values.shape
        ((10, 2), (100, 10))
    """
    if isinstance(warp, str):
        require_known("warp", warp, WARPS)
        warp = WARPS[warp]
    if stations < 1 or times < 0 or not 0 <= missing <= 1:
        raise WarpkrigeError(
            f"Cannot simulate {stations} stations at {times} times with {missing} missing. Give "
            "positive numbers, and for `missing` a share from 0 to 1."
        )
    random = np.random.default_rng(seed)
    points = random.random((stations, 2))
    warped = warp(points)
    covariance = model(cdist(warped, warped)) + model.nugget * np.eye(stations)
    try:
        root = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        raise WarpkrigeError(
            "The model is singular at these stations. Add a nugget, as in `model + Nugget(1e-6)`."
        ) from None
    values = random.standard_normal((times, stations)) @ root.T
    values[random.random(values.shape) < missing] = np.nan
    return SimulatedStations(points, values, warped, covariance / covariance[0, 0])
