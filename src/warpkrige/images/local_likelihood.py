"""Anderes and Stein's estimator, with the white noise in the likelihood that they suggest."""

from __future__ import annotations

from functools import partial

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.geometry.grid import mesh
from warpkrige.core.geometry.shapes import Bounds
from warpkrige.deformation.map import Deformation
from warpkrige.images.blocks import BlockLikelihood, DataBlock, rough_index
from warpkrige.images.conformal import Quasiconformal
from warpkrige.images.ellipses import limited
from warpkrige.images.local import LocalDilatations
from warpkrige.images.pixels import nodes_for
from warpkrige.images.scoring import (
    SmoothedFit,
    as_stretch,
    check_fit,
    fit_any_index,
    fit_cells,
)
from warpkrige.images.smoothers import Smoother, precision_of

INDEX_BLOCK = 20
"""The side of the larger blocks that tell the index from noise."""

# A block whose likelihood is flat would run to a degenerate ellipse, so a weak prior holds it
# near its neighbours: standard deviations of 1.5 for the level and 0.5 for the shear.
_TETHER = np.diag([0.44, 4.0, 4.0])


def estimate_in_blocks(
    blocks: list[DataBlock],
    large_blocks: list[DataBlock],
    bounds: Bounds,
    pixel: float,
    alpha: float | None = None,
    coefficient: float = 1.0,
) -> LocalDilatations:
    """The index by block REML (section 4.1), then each block's own stretch (section 4.2).

    The paper's index assumes an undeformed field. Here each block has its own stretch in that
    step too, without which the index would answer to the scale.
    """
    likelihood, fit = fit_blocks(blocks, alpha)
    unit = likelihood.unit
    smooth = fit.smooth
    if fit.shared[1] > 0 and not alpha and 16 <= len(large_blocks) < len(blocks):
        large = BlockLikelihood(large_blocks, likelihood.degree, unit)
        local = _carried(fit, likelihood.centres, large.centres)
        fit = fit_cells(large, local, fit.shared, fixed_alpha=False, steps=2)
        smooth = _carried(fit, large.centres, likelihood.centres)
    check_fit(fit)
    stretch, information = as_stretch(
        *_maximised(likelihood, smooth, fit.shared), fit.alpha, coefficient / unit**2, pixel
    )
    return LocalDilatations(
        "local_likelihood",
        bounds,
        pixel,
        likelihood.centres,
        stretch,
        information,
        fit.alpha,
        fit.alpha_se,
        noise=float(unit * np.sqrt(max(fit.shared[1], 0))),
    )


def fit_blocks(blocks: list[DataBlock], alpha: float | None) -> tuple[BlockLikelihood, SmoothedFit]:
    """The index, unless it is given, the noise, and smooth local parameters."""
    shared = np.array([alpha or rough_index(blocks), 0.0])
    return fit_any_index(partial(BlockLikelihood, blocks), shared, fixed_alpha=alpha is not None)


def _carried(fit: SmoothedFit, centres: Floats, targets: Floats) -> Floats:
    smoother = Smoother(centres, precision_of(fit.information))
    return limited(smoother.linear(fit.smooth, targets, 0.7 * smoother.spacing))


def _maximised(
    likelihood: BlockLikelihood, smooth: Floats, shared: Floats
) -> tuple[Floats, Floats]:
    """Each block's most likely local parameters, and their information at the `smooth` ones."""
    local, moving = smooth.copy(), np.arange(len(smooth))
    for step in range(12):
        score, information = likelihood.scores(local, shared, moving)
        score, information = score[:, :3], information[:, :3, :3] + _TETHER
        if step == 0:
            first_score, first_information = score, information
        pull = score - (local - smooth)[moving] @ _TETHER
        move = np.linalg.solve(information, pull[..., np.newaxis])[..., 0]
        # Scoring can overshoot to and fro in a small sample.
        local[moving] = limited(local[moving] + np.clip(move, -1, 1) * (1 if step < 2 else 0.7))
        moving = moving[np.sum(move * pull, axis=1) > 0.01]
        if not moving.size:
            break
    # A maximum in a hundred data underrates the level by a few percent. The scores at the smooth
    # parameters have no such bias, and say how much to add.
    lacking = first_score - np.einsum("nab,nb->na", first_information, local - smooth)
    local[:, 0] += lacking[:, 0].sum() / first_information[:, 0, 0].sum()
    return local, first_information


def construct_map(
    local: LocalDilatations, bandwidth: float | None = None
) -> tuple[Deformation, float]:
    """The map of sections 4.3 and 5, and the bandwidth with which the dilatations were smoothed."""
    smoother = Smoother(local.centres, precision_of(local.information))
    bandwidth = bandwidth or smoother.choose_bandwidth(local.stretch[:, 1:], linear=False)
    x, y = nodes_for(local.bounds, bandwidth)
    mu = smoother.hyperbolic_mean(local.mu, mesh(x, y).reshape(-1, 2), bandwidth)
    first = Quasiconformal(x, y, mu.reshape(len(y), len(x)))
    weights = 1 / np.linalg.inv(local.information)[:, 0, 0]
    correction = first.harmonic_fit(local.centres, local.stretch[:, 0], weights)
    return first.followed_by(correction), bandwidth
