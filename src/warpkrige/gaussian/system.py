"""One factorised covariance matrix with its trend, behind every prediction and likelihood.

    y = F beta + z,    z ~ N(0, C),    beta ~ N(0, V)
    P = C⁻¹ - C⁻¹ F (F' C⁻¹ F + V⁻¹)⁻¹ F' C⁻¹

Without a drift F the mean is zero: simple kriging, the thesis's equation 4.4. An infinite V is
universal kriging, and its likelihood is the restricted one. A finite V shrinks the coefficients.
"""

import logging
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import SINGULAR, WarpkrigeError

_RIDGES = (0.0, 1e-10, 1e-8, 1e-6, 1e-5, 1e-4)
"""Shares of each variance that are added in turn until a matrix can be factorised."""
_SPENT = 1e-11
"""A support that keeps less of its precision than this is used up by the drift."""


class Singular(WarpkrigeError, np.linalg.LinAlgError):
    """A search steps back from this, and a user reads its remedy."""


class KrigingSystem:
    """The `covariance` C of n supports, their (n, p) `drift` F, and the diagonal `prior` of V.

    A free column of the drift that the earlier ones already span on these supports is left out.

    Identical or nested supports make C singular. The least ridge that mends that is added and
    logged, so that values which contradict each other are met by least squares. Unless it may
    `mend`, the system raises `Singular` instead.
    """

    def __init__(
        self,
        covariance: Floats,
        drift: Floats | None = None,
        prior: ArrayLike = np.inf,
        mend: bool = True,
    ) -> None:
        self.size = len(covariance)
        self.factor = _mended_factor(covariance) if mend else _factor(covariance)
        self._terms = 0 if drift is None else drift.shape[1]
        self.columns: Ints = np.empty(0, dtype=int)
        self._basis, self._triangle = np.empty((self.size, 0)), np.empty((0, 0))
        self._shrunk: Floats = np.empty(0)
        if drift is not None and self._terms:
            self._take(drift, np.full(self._terms, prior, dtype=float))

    def _take(self, drift: Floats, prior: Floats) -> None:
        """The QR factors of the whitened drift, with one more row for each shrunk coefficient."""
        free, kept = np.flatnonzero(prior == np.inf), (prior > 0) & (prior < np.inf)
        self._shrunk = prior[kept]
        kept[free[independent_columns(drift[:, free])]] = True
        self.columns, prior = np.flatnonzero(kept), prior[kept]
        stacked = self._whiten(drift[:, self.columns])
        if self._shrunk.size:
            stacked = np.vstack([stacked, np.diag(prior**-0.5)[prior < np.inf]])
        if stacked.shape[1] == 1:
            self._triangle = np.sqrt(stacked.T @ stacked)
            basis = stacked / self._triangle
        else:
            basis, self._triangle = np.linalg.qr(stacked)
        self._basis = basis[: self.size]

    def _whiten(self, columns: Floats, trans: int = 0) -> Floats:
        if not columns.size:
            return columns
        return lapack.dtrtrs(self.factor, columns, lower=True, trans=trans)[0]

    @property
    def inverse(self) -> Floats:
        """C⁻¹."""
        if not self.size:
            return self.factor.copy()
        lower = lapack.dpotri(self.factor, lower=True)[0]
        inverse = lower + lower.T
        inverse.flat[:: self.size + 1] /= 2
        return inverse

    @cached_property
    def precision(self) -> Floats:
        """P. Its row is zero for a support without which the drift is unknown."""
        precision = self.inverse
        if self.columns.size:
            pull, own = self._whiten(self._basis, trans=1), np.diag(precision).copy()
            precision -= pull @ pull.T
            if (spent := np.diag(precision) < _SPENT * own).any():
                precision[spent] = precision[:, spent] = 0.0
        return precision

    @cached_property
    def precision_diagonal(self) -> Floats:
        """That of P, in half the time of all of it."""
        if not self.size:
            return np.empty(0)
        root = lapack.dtrtri(self.factor, lower=True)[0]
        own, pull = np.einsum("ij,ij->j", root, root), root.T @ self._basis
        diagonal = own - np.einsum("ij,ij->i", pull, pull)
        return diagonal * (diagonal >= _SPENT * own)

    def solve(self, values: Floats) -> tuple[Floats, Floats]:
        """For (time, n) values: the dual weights ``P y`` and the drift's (time, p) coefficients."""
        white = self._whiten(values.T)
        coefficients = np.zeros((len(values), self._terms))
        if self.columns.size:
            along = self._basis.T @ white
            coefficients[:, self.columns] = lapack.dtrtrs(self._triangle, along)[0].T
            white = white - self._basis @ along
        return self._whiten(white, trans=1).T, coefficients

    def _whitened_targets(self, cross: Floats, drift: Floats | None) -> tuple[Floats, Floats]:
        white = self._whiten(cross.T)
        if not self.columns.size or not len(cross):
            return white, np.empty((self.columns.size, len(cross)))
        if drift is None:
            raise WarpkrigeError("The observations have a drift, so give the targets' drift too.")
        wanted = lapack.dtrtrs(self._triangle, np.asarray(drift)[:, self.columns].T, trans=1)[0]
        return white, wanted - self._basis.T @ white

    def explained(self, cross: Floats, drift: Floats | None = None) -> Floats:
        """What the data take off the variance of each of m targets with (m, n) `cross`."""
        white, excess = self._whitened_targets(cross, drift)
        return np.einsum("ij,ij->j", white, white) - np.einsum("ij,ij->j", excess, excess)

    def weights(self, cross: Floats, drift: Floats | None = None) -> Floats:
        """The (m, n) kriging weights."""
        white, excess = self._whitened_targets(cross, drift)
        return self._whiten(white + self._basis @ excess, trans=1).T

    def log_volume(self, restricted: bool = True) -> float:
        """The part of a period's deviance, ``-2 log p(y)``, that is not ``y' P y``.

        That is ``log |2 pi C|``, and if `restricted`, ``log |F' C⁻¹ F + V⁻¹| + log |V|`` too. A
        free coefficient has no term in V, and uses up one value.
        """
        volume = 2 * np.log(self.factor.diagonal()).sum() + self.size * np.log(2 * np.pi)
        if restricted and self.columns.size:
            volume += 2 * np.log(np.abs(self._triangle.diagonal())).sum()
            volume += np.log(2 * np.pi * self._shrunk).sum() - self.columns.size * np.log(2 * np.pi)
        return float(volume)


def independent_columns(drift: Floats) -> Ints:
    """The columns that those before them do not span."""
    if drift.shape[1] < 2:
        return np.flatnonzero(drift.any(axis=0))
    kept: list[int] = []
    basis = np.empty((len(drift), 0))
    for index, column in enumerate(drift.T):
        rest = column - basis @ (basis.T @ column)
        length = np.linalg.norm(rest)
        if length > 1e-7 * np.linalg.norm(column):
            kept.append(index)
            basis = np.column_stack([basis, rest / length])
    return np.array(kept, dtype=int)


def _factor(covariance: Floats) -> Floats:
    """The lower Cholesky factor."""
    if not len(covariance):
        return covariance
    factor, failed = lapack.dpotrf(covariance, lower=True)
    if failed or not np.isfinite(factor.trace()):
        raise Singular(SINGULAR)
    return factor


def _mended_factor(covariance: Floats) -> Floats:
    """That of the matrix with the least ridge that allows one."""
    if not np.isfinite(covariance).all():
        raise WarpkrigeError("The covariance matrix has entries that are not finite numbers.")
    variances = covariance.diagonal()
    for ridge in _RIDGES:
        try:
            factor = _factor(covariance + np.diag(ridge * variances) if ridge else covariance)
        except Singular:
            continue
        if np.all(factor.diagonal() ** 2 > 1e-11 * variances):
            if ridge:
                level = logging.INFO if ridge > 1e-7 else logging.DEBUG
                message = "The covariance matrix is singular: added %.0e of each variance."
                logging.getLogger(__name__).log(level, message, ridge)
            return factor
    raise WarpkrigeError(
        "The covariance matrix is not positive definite. Add a nugget to the model, or use a "
        "rougher one such as the exponential."
    )
