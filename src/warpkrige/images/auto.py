"""The first stage of ``auto``: the likelihood and the resolution that suit an image."""

from __future__ import annotations

from functools import partial

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import warn
from warpkrige.images.blocks import BlockLikelihood, grid_blocks
from warpkrige.images.fractal import INDEX_RANGE
from warpkrige.images.local import LocalDilatations
from warpkrige.images.local_likelihood import fit_blocks
from warpkrige.images.pixels import Image, laplacian, roughness
from warpkrige.images.scoring import SmoothedFit, as_stretch, check_fit, fit_any_index
from warpkrige.images.spectra import Spectra

_LEAST_COARSE_SIDE = 48
_MOST_BLUR = 0.8
_BLOCK_DATA = 80
_MOST_BLOCKS = 2500


def estimate_automatically(
    image: Image, alpha: float | None = None, coefficient: float = 1.0
) -> LocalDilatations:
    """The index, noise and blur of an image, and the stretch in each of its cells.

    Where scattered gaps would spoil the periodograms, exact likelihoods of blocks take their place.
    """
    likelihood: BlockLikelihood | Spectra
    coarse, averaged, scatter = _without_repeats(image), 1, 1.0
    if plan := _blocks_for_gaps(coarse):
        likelihood, fit = fit_blocks(grid_blocks(coarse, *plan), alpha)
    else:
        coarse, averaged = _without_noise(coarse)
        known_blur = (1 - averaged**-2) / 12 if averaged > 1 else None
        likelihood, fit = _fit_spectra(coarse, alpha, known_blur)
        if _oversampled(fit):
            coarse, likelihood, fit = _fit_thinned(coarse, alpha)
        scatter = likelihood.scatter
    check_fit(fit)
    stretch, information = as_stretch(
        fit.working, fit.information, fit.alpha, coefficient / likelihood.unit**2, coarse.pixel
    )
    noise, blur = np.sqrt(np.append(np.maximum(fit.shared[1:], 0), np.nan)[:2])
    return LocalDilatations(
        "auto",
        image.bounds,
        image.pixel,
        likelihood.centres,
        stretch,
        information,
        fit.alpha,
        fit.alpha_se,
        noise=float(noise * likelihood.unit * averaged),
        blur=float(blur * coarse.pixel / image.pixel),
        scatter=scatter,
    )


def _without_repeats(image: Image) -> Image:
    """The image as it was before each of its pixels was copied to a rectangle of smaller ones."""
    rows, columns = _originals(image.values), _originals(image.values.T)
    values = image.values[rows, columns]
    if values.size == image.values.size:
        return image
    warn(
        f"Each value of the image fills {columns.step} x {rows.step} pixels, as after resampling "
        "to the nearest neighbour. Each is read once."
    )
    return Image.of(values, image.x[columns], image.y[rows])


def _originals(values: Floats) -> slice:
    """The middle row of each run of equal rows, if those are all as long."""
    jumps = np.abs(np.diff(values, axis=0))
    changes = np.flatnonzero((jumps > 0).any(axis=1)) + 1
    # Masked rows show no change either.
    if len(changes) < 2 or np.sum(jumps == 0) < np.isfinite(jumps).sum() / 3:
        return slice(0, None, 1)
    step = int(np.gcd.reduce(np.diff(changes)))
    return slice((changes[0] + step // 2) % step, None, step)


def _blocks_for_gaps(image: Image) -> tuple[int, int] | None:
    """The side of blocks and the step between those that are used, if they beat periodograms."""
    known = np.isfinite(image.values[1:-1, 1:-1]).sum()
    whole = np.isfinite(laplacian(image.values)).sum() / max(known, 1)
    # Periodograms keep about the square of the share of pixels that have all their neighbours.
    if whole > 0.85 or known * whole**2 > _MOST_BLOCKS * _BLOCK_DATA:
        return None
    side = int(np.clip(np.sqrt(_BLOCK_DATA / _local_density(image)), 9, 60))
    return side, int(np.ceil(np.sqrt(known / (_BLOCK_DATA * _MOST_BLOCKS))))


def _local_density(image: Image) -> float:
    """The share of unmasked pixels around a typical unmasked one."""
    from scipy.ndimage import uniform_filter

    known = np.isfinite(image.values)
    return float(uniform_filter(known.astype(np.float32), 15)[known].mean())


def _without_noise(image: Image) -> tuple[Image, int]:
    """The image averaged over squares that hold little but noise, and their side.

    Halving an image leaves a quarter of the roughness of white noise, and about all of a fractal's.
    """
    side, half = 1, image.halved()
    while min(half.values.shape) >= _LEAST_COARSE_SIDE:
        quarter = half.halved()
        kept = np.isfinite(half.values).mean() / np.isfinite(image.values).mean()
        if kept < 0.7 or not roughness(quarter.values) < 0.45 * roughness(half.values):
            break
        image, half, side = half, quarter, 2 * side
    return image, side


def _fit_spectra(
    image: Image, alpha: float | None, blur: float | None
) -> tuple[Spectra, SmoothedFit]:
    """With a `blur` that is known, or else estimated. A known one comes of averaging noise."""
    half = image.halved()
    growth = roughness(half.halved().values) / roughness(half.values)
    start = alpha or float(np.clip(np.nan_to_num(np.log2(growth), nan=1.0) + 0.2, 0.5, 4.0))
    shared = np.array([start, 0.0, 0.0] if blur is None else [start, 0.0])
    likelihood_of = partial(Spectra, image, blur=blur)
    return fit_any_index(likelihood_of, shared, fixed_alpha=bool(alpha), noisy=bool(blur))


def _fit_thinned(image: Image, alpha: float | None) -> tuple[Image, Spectra, SmoothedFit]:
    """The fit to the finest of the image's coarser grids on which it looks like a fractal."""
    for step in (1, 2, 3, 4, 6, 8, 12, 16, 24, 32):
        thinned = image.thinned(step)
        last = min(image.values.shape) < 1.5 * step * _LEAST_COARSE_SIDE
        # A smooth surface's Laplacian has 16 times the mean square on a grid twice as coarse.
        if last or not roughness(thinned.thinned(2).values) > 6 * roughness(thinned.values):
            break
    warn(
        "The image has no detail at the scale of its pixels, as if it had been filtered or "
        f"interpolated. It is read in steps of {step} pixels, and both the map and the fractal "
        "index are only approximate. Use the data at their own resolution if you have them."
    )
    return thinned, *_fit_spectra(thinned, alpha, blur=0.0)


def _oversampled(fit: SmoothedFit) -> bool:
    """Whether the finest detail is missing, as in an image that was interpolated or filtered."""
    return fit.alpha > INDEX_RANGE[1] - 0.01 or bool(np.any(fit.shared[2:] > _MOST_BLUR**2))
