"""Deformed fields whose covariance is right down to the distance between neighbouring pixels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import gamma

import numpy as np
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats, Warp
from warpkrige.core.errors import WarpkrigeError, require_known
from warpkrige.core.geometry.grid import mesh
from warpkrige.core.geometry.points import as_points, refuse_degrees
from warpkrige.core.models import Matern
from warpkrige.deformation.map import Deformation
from warpkrige.images.ellipses import Complexes, as_complex, as_pairs

_CENTRE = 0.5 + 0.5j


def _bend(z: Complexes) -> Complexes:
    return (1.2 - z.imag) * np.exp(-0.5j * np.pi * (1 - z.real)) + 1.2j


def _bulge(z: Complexes) -> Complexes:
    return z + 0.8 * (z - _CENTRE) * np.exp(-(np.abs(z - _CENTRE) ** 2) / 0.08)


def _ripple(z: Complexes) -> Complexes:
    return z + 0.04 * np.sin(4 * np.pi * z.imag) + 0.04j * np.sin(3 * np.pi * z.real)


def _twist(z: Complexes) -> Complexes:
    return _CENTRE + (z - _CENTRE) * np.exp(1j * np.exp(-(np.abs(z - _CENTRE) ** 2) / 0.1))


WARPS: dict[str, Callable[[Complexes], Complexes]] = {
    "bend": _bend,
    "affine": lambda z: z + (0.2 + 0.3j) * np.conj(z),
    "bulge": _bulge,
    "identity": lambda z: z,
    "ripple": _ripple,
    "twist": _twist,
}
"""Maps of the unit square, on x + iy. ``bend`` is equation 10 of Anderes and Stein."""


@dataclass(frozen=True, eq=False)
class SimulatedImage:
    """A simulated image of the unit square, with the map that made it.

    Attributes:
        values: The pixels, on (y, x).
        x: The centres of the columns.
        y: The centres of the rows.
        truth: The map to the plane in which the field is isotropic.

    Example:
        >>> import warpkrige as wk
        >>> image = wk.simulate_image("affine", size=32)
        >>> image.truth([1.0, 0.0]).round(3).tolist()
        [1.2, 0.3]
    """

    values: Floats
    x: Floats
    y: Floats
    truth: Deformation


def simulate_image(
    warp: str | Warp = "bend",
    size: int = 400,
    *,
    alpha: float = 0.7,
    noise: float = 0.0,
    seed: int = 0,
) -> SimulatedImage:
    """An image Z(f(x)) of the unit square, where Z is an isotropic Matérn field.

    Near zero, Z's covariance falls as t^alpha, with coefficient 1.

    Args:
        warp: f: "bend" (Anderes and Stein's equation 10), "affine", "bulge", "identity", "ripple"
            or "twist", or a function of (n, 2) points.
        size: The pixels along each side.
        alpha: The fractal index, which is twice the Matérn smoothness.
        noise: The standard deviation of added white noise, as a share of that of Z.
        seed: The same seed gives the same image.

    Returns:
        The image, its coordinates and the true map.

    Example:
        >>> import warpkrige as wk
        >>> wk.simulate_image("bend", size=32, noise=0.1).values.shape
        (32, 32)
    """
    if size < 2 or not alpha > 0:
        raise WarpkrigeError("An image needs a `size` of 2 or more, and an `alpha` above 0.")
    function = named_warp(warp) if isinstance(warp, str) else warp
    axis = np.linspace(0.0, 1.0, size)
    truth = Deformation.from_function(function, (0, 0, 1, 1))
    points = np.asarray(function(mesh(axis, axis).reshape(-1, 2)))
    nodes = mesh(truth.x, truth.y)
    least_stretch = np.linalg.svd(truth.derivative(nodes), compute_uv=False).min()
    model = fractal_model(alpha)
    values = simulate_field(points, model, seed, closest=max(least_stretch, 1e-3) / (size - 1))
    if noise:
        errors = np.random.default_rng([seed, 1]).standard_normal(len(values))
        values += noise * np.sqrt(model.variance) * errors
    return SimulatedImage(values.reshape(size, size), axis, axis, truth)


def named_warp(name: str) -> Warp:
    """One of `WARPS`, as a function of (n, 2) points."""
    require_known("warp", name, WARPS)

    def function(points: Floats) -> Floats:
        return as_pairs(WARPS[name](as_complex(points)))

    return function


def fractal_model(alpha: float) -> Matern:
    """The Matérn model whose principal irregular term is G_alpha(t), with coefficient 1.

    Its range gives the variances of Anderes and Stein's two examples to within 1%: 0.5151 at
    index 0.7 and 0.0231 at index 3.
    """
    nu, rate = alpha / 2, 2.05 + alpha
    ratio = gamma(nu) / 2 if nu.is_integer() else 1 / abs(gamma(1 - nu))
    variance = ratio * gamma(1 + nu) * (2 / rate) ** alpha
    return Matern(variance=variance, scale=1 / rate, smoothness=nu)


def simulate_field(
    points: ArrayLike, model: Matern, seed: int = 0, *, closest: float | None = None
) -> Floats:
    """A Gaussian field at any (n, 2) points, in time proportional to n.

    The Matérn covariance is a mixture of Gaussian ones, taken under an octave apart. Each is
    white noise on a lattice, smoothed at the points themselves, so nothing is interpolated.
    Those too fine to link the `closest` two points are independent noise.

    Args:
        points: Coordinates, shapely points or a projected GeoSeries. No point may be missing.
        model: The field's covariance.
        seed: The same seed gives the same values at the same points.
        closest: The least distance at which the covariance must be right. By default, that of the
            closest two points.

    Returns:
        A value for each point, with mean 0.

    Example:
        >>> import numpy as np
        >>> import warpkrige as wk
        >>> points = np.random.default_rng(0).uniform(0, 100, (5000, 2))
        >>> values = wk.simulate_field(points, wk.Matern(variance=4.0, scale=1.0))
        >>> values.shape, round(values.std())
        ((5000,), 2)
    """
    from scipy.special import ndtri

    from warpkrige.images.octaves import add_octave

    if not isinstance(model, Matern):
        raise WarpkrigeError(
            "Only a Matern model can be simulated so; with smoothness 0.5 it is the exponential. "
            "For another, use `simulate_regions`, which takes points too."
        )
    refuse_degrees(points)
    points = np.ascontiguousarray(as_points(points))
    if points.ndim != 2 or not points.size or not np.isfinite(points).all():
        raise WarpkrigeError("Give (n, 2) points, of which none is missing, empty or infinite.")
    if closest is None:
        from scipy.spatial import KDTree

        distinct = np.unique(points, axis=0)
        closest = float(min(KDTree(distinct).query(distinct, k=2)[0][:, 1].min(), model.scale))
    nu, rate = model.smoothness, 1 / model.scale
    # A smoother field needs closer steps to keep the ripple in its spectrum under 1%.
    octaves = 1 / (1 + nu / 2.5)
    count = int(np.ceil(max(np.log2(12 / (rate * closest)), 5) / octaves)) + 1
    widths = 6 / rate * 0.5 ** (octaves * np.arange(count))
    halves = (rate * widths) ** 2 / 2
    shares = 2 * octaves * np.log(2) / gamma(nu) * halves**nu * np.exp(-halves)
    rest = shares[-1] / (4 ** (octaves * nu) - 1)
    rng = np.random.default_rng([seed, 0])
    quantiles = ndtri((np.arange(2**14) + 0.5) / 2**14)
    quantiles /= quantiles.std()
    values = np.sqrt(rest) * rng.standard_normal(len(points))
    for width, share in zip(widths, shares, strict=True):
        key = np.uint64(rng.integers(2**63))
        add_octave(values, points, width, np.sqrt(share), key, quantiles)
    return np.sqrt(model.variance) * values


def simulate_product_field(
    points: ArrayLike, rates: tuple[float, float], seed: int = 0, *, steps: int = 4096
) -> Floats:
    """A field with correlation exp(-a|u| - b|v|), Guyon and Perrin's example, at (..., 2) points.

    It is exact on a lattice of `steps` x `steps` nodes, of which each point takes the nearest.
    """
    from scipy.signal import lfilter

    points = np.asarray(points, dtype=float)
    flat = points.reshape(-1, 2)
    spacing = np.ptp(flat, axis=0) / (steps - 1)
    column, row = np.rint((flat - flat.min(axis=0)) / spacing).astype(int).T
    along, across = np.exp(-np.asarray(rates) * spacing)
    order = np.argsort(row)
    rng = np.random.default_rng(seed)
    values, line = np.empty(len(flat)), np.zeros(steps)
    for index, members in enumerate(np.split(order, np.searchsorted(row[order], range(1, steps)))):
        shocks = rng.standard_normal(steps)
        shocks[1:] *= np.sqrt(1 - along**2)
        fresh = lfilter([1.0], [1.0, -along], shocks)
        line = across * line + np.sqrt(1 - across**2) * fresh if index else fresh
        values[members] = line[column[members]]
    return values.reshape(points.shape[:-1])
