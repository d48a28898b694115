"""Normal stand-ins for counts, exact or known by their bounds, by expectation propagation.

Given all else, the eta of a count is normal: the cavity. Its stand-in is the value with a normal
error which, with the cavity, gives eta the mean and variance that the count's own likelihood
would (Minka 2001). Counts are Poisson on the log scale, and binomial on the logit.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy.special import betainc, betaln, gammaincc, gammaln, xlog1py, xlogy

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.transforms import Logit, Transform
from warpkrige.gaussian.leave_out import Moments

_LEAST_PRECISION = 1e-5
_FEW = 24
_WIDEST = 25.0
"""The largest variance of a cavity."""


@dataclass(frozen=True)
class Counts:
    """Counts from `low` to `high`, with the means ``at_risk * transform.inverse(eta)``."""

    low: Floats
    high: Floats
    at_risk: Floats
    transform: Transform

    def __getitem__(self, index: Bools | Ints) -> "Counts":
        low, high, at_risk = (getattr(self, item.name)[index] for item in fields(self)[:3])
        return Counts(low, high, at_risk, self.transform)

    def stand_ins(self, cavity: Moments) -> Moments:
        """Each count's value on the Gaussian scale, and the variance of its error."""
        # A cavity much narrower than the likelihood gives the same answer, but with fewer digits.
        expected = self.at_risk * self.transform.inverse(cavity.mean)
        width = cavity.variance.clip(1e-3 / (1 + expected), _WIDEST)
        mean, variance = np.empty((2, len(width)))
        for some in (self.low == self.high, self.low != self.high):
            eta, weights = self[some]._tilted(cavity.mean[some], width[some])
            mean[some], variance[some] = _moments(eta, weights)
        precision = np.maximum(1 / variance - 1 / width, _LEAST_PRECISION)
        return Moments(mean + (mean - cavity.mean) / (width * precision), 1 / precision)

    def hidden(self, cavity: Moments) -> Moments:
        """The mean and variance of each count, given that it lies within its bounds."""
        eta, weights = self._tilted(cavity.mean, cavity.variance.clip(1e-12, _WIDEST))
        rate, whole = self.transform.inverse(eta), self._log_chance(eta)
        expected = self.at_risk[:, None] * rate
        pairs = expected * (expected - rate / self.transform.top)
        first, second = (
            np.sum(weights * factor * np.exp(np.minimum(self._log_chance(eta, k) - whole, 600)), 1)
            for k, factor in ((1, expected), (2, pairs))
        )
        mean = first.clip(self.low, self.high)
        most = np.where(mean > self.low, (self.high - mean), 0.0) * (mean - self.low)
        return Moments(mean, (second + first - first**2).clip(0, most))

    def draw(self, rate: Floats, rng: np.random.Generator) -> Floats:
        """Counts at these rates, within their bounds."""
        from scipy.stats import binom, poisson

        top = self.transform.top
        law = poisson(self.at_risk * rate)
        if isinstance(self.transform, Logit):
            law = binom(np.round(self.at_risk * top), rate / top)
        below, above = law.cdf(np.ceil(self.low - 1e-6) - 1), law.cdf(self.high + 1e-6)
        drawn = law.ppf(below + rng.random(len(rate)) * (above - below))
        return np.where(above - below > 1e-12, drawn, self.at_risk * rate).clip(self.low, self.high)

    def _tilted(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The posterior of each eta, as (count, node) values and weights on an even grid."""
        scale, exact = self.transform, bool(np.all(self.low == self.high))
        count = (self.at_risk * scale.inverse(mean)).clip(self.low, self.high)
        rate = (count + 0.5) / (self.at_risk + 1 / scale.top)
        trust = variance * self.at_risk * scale.slope(rate)
        centre: Floats = (mean + trust * scale(rate)) / (1 + trust)
        for _ in range(40):
            rate = scale.inverse(centre)
            precision = 1 / variance + self.at_risk * scale.slope(rate)
            step = (count - self.at_risk * rate - (centre - mean) / variance) / precision
            centre = centre + step.clip(-1, 1)
            if np.all(step**2 * precision < 1e-4):
                break
        # A bound cuts off one side only, so the grid starts as wide as the cavity and closes in.
        spread: Floats = 1 / precision if exact else variance
        nodes = np.linspace(-7, 7, 29 if exact else 43)
        for _ in range(1 if exact else 2):
            eta = centre[:, None] + np.sqrt(spread)[:, None] * nodes
            logs = self._log_kernel(eta) if exact else self._log_chance(eta)
            logs -= (eta - mean[:, None]) ** 2 / (2 * variance[:, None])
            weights = np.exp(logs - logs.max(axis=1, keepdims=True))
            weights /= weights.sum(axis=1, keepdims=True)
            reached = _moments(eta, weights)
            centre, spread = reached.mean, np.maximum(reached.variance, spread / 100)
        return eta, weights

    def _log_kernel(self, eta: Floats) -> Floats:
        """The log-likelihood of exact counts, up to a constant."""
        if isinstance(self.transform, Logit):
            cumulant = self.transform.top * np.logaddexp(0, eta)
        else:
            cumulant = np.exp(eta)
        return self.low[:, None] * eta - self.at_risk[:, None] * cumulant

    def _log_chance(self, eta: Floats, fewer: int = 0) -> Floats:
        """The log probability of the bounds, with so many `fewer` cases and trials."""
        rate, top = self.transform.inverse(eta), self.transform.top
        low, high = np.maximum(self.low[:, None] - fewer, 0), self.high[:, None] - fewer
        is_binomial = isinstance(self.transform, Logit)
        if is_binomial:
            trials = np.maximum(self.at_risk[:, None] * top - fewer, 0)
            low, high = np.minimum(low, trials), np.minimum(high, trials)
            share = (rate / top).clip(1e-300, 1 - 1e-15)
            mean = trials * share
        else:
            mean = np.maximum(self.at_risk[:, None] * rate, 1e-300)

        def log_point(count: Floats) -> Floats:
            if not is_binomial:
                return count * np.log(mean) - mean - gammaln(count + 1)
            ways = np.log1p(trials) + betaln(count + 1, trials - count + 1)
            return xlogy(count, share) + xlog1py(trials - count, -share) - ways

        if np.all(np.isin(high - low, range(-2, _FEW))):
            # Horner's rule is quicker than the incomplete gamma and beta functions.
            total, odds = (
                np.ones_like(mean),
                np.minimum(share / (1 - share) if is_binomial else mean, 1e9),
            )
            for step in range(int(np.max(high - low, initial=0)), 0, -1):
                ways = (trials - low - step + 1 if is_binomial else 1) / (low + step)
                total = 1 + total * odds * (ways * (low + step <= high))
            return np.where(high < 0, -np.inf, log_point(low) + np.log(total))
        if is_binomial:
            chance = np.where(high < trials, betainc(trials - high, high + 1, 1 - share), 1.0)
            chance -= np.where(low > 0, betainc(trials - low + 1, low, 1 - share), 0.0)
        else:
            chance = np.where(np.isfinite(high), gammaincc(high + 1, mean), 1.0)
            chance -= np.where(low > 0, gammaincc(low, mean), 0.0)
        point = log_point(mean.clip(low, high.clip(0)))
        # Far from the bounds the difference has no digits, and the nearest count is most of it.
        logs = np.where(chance > 1e-12, np.log(np.maximum(chance, 1e-12)), point)
        return np.where(high < 0, -np.inf, logs)


def cavities(posterior: Moments, stand_ins: Moments) -> Moments:
    """Each eta as all else gives it: its `posterior` without its own stand-in."""
    precision = np.maximum(1 / posterior.variance - 1 / stand_ins.variance, 1 / _WIDEST)
    pull = (posterior.mean - stand_ins.mean) / stand_ins.variance
    return Moments(posterior.mean + pull / precision, 1 / precision)


def blended(old: Moments, new: Moments, share: float) -> Moments:
    """Stand-ins that have gone this `share` of the way, in their natural parameters."""
    kept, taken = (1 - share) / old.variance, share / new.variance
    return Moments((kept * old.mean + taken * new.mean) / (kept + taken), 1 / (kept + taken))


def _moments(eta: Floats, weights: Floats) -> Moments:
    mean = np.sum(weights * eta, axis=1)
    return Moments(mean, np.sum(weights * (eta - mean[:, None]) ** 2, axis=1))
