"""Totals among their own parts, found by their sums whatever they are called."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from warpkrige.core.arrays import Bools, Floats, Ints

_CERTAIN = 7.0
"""The log odds against chance from which an equality of sums is taken for a total."""
_NEARLY = 0.03


@dataclass(frozen=True)
class Total:
    """A `member` that equals the sum of its `parts`; if not `certain`, nearly or on few numbers."""

    member: int
    parts: Ints
    certain: bool


@dataclass(frozen=True)
class Breakdown:
    """Numbers that each belong to a `member`, such as a stratum, and to a `group`, such as a place.

    Members are numbered in the table's order. `persons` must add up wherever the `values` do.
    """

    member: Ints
    group: Ints
    values: Floats
    persons: Floats | None = None

    def totals(self, suspects: Bools | None = None) -> list[Total]:
        """The members that are the sum of all others, or of those just before or after them.

        If only some are `suspects`, any other is a total only of all the rest, at least four, and
        on the evidence of groups that differ: 1, 2, 3 in every row proves nothing.
        """
        size = int(self.member.max(initial=-1)) + 1 if suspects is None else len(suspects)
        sums = np.bincount(self.member, np.nan_to_num(self.values), size).astype(float)
        suspects = np.ones(size, dtype=bool) if suspects is None else suspects
        left, found = np.ones(size, dtype=bool), {}
        # From the smallest up, so that subtotals are gone when the grand total's turn comes.
        order = np.argsort(sums, kind="stable")
        for member in order[(suspects[order] | (order == order[-1:])) & (sums[order] > 0)]:
            left[member] = False
            for parts, odds in _candidates(member, sums, left, bool(suspects[member])):
                total = self._judge(int(member), parts, odds, strict=not suspects[member])
                if total and (total.certain or member not in found):
                    found[member] = total
                if total and total.certain:
                    break
            else:
                left[member] = True
        return list(found.values())

    def _sums(self, values: Floats, chosen: Bools) -> Floats:
        return np.bincount(self.group[chosen], values[chosen], self.group.max() + 1).astype(float)

    def _judge(self, member: int, parts: Ints, odds: float, strict: bool) -> Total | None:
        own, among = self.member == member, np.isin(self.member, parts)
        ones = np.ones(len(own))
        whole, rest = self._sums(self.values, own), self._sums(self.values, among)
        usable = (self._sums(ones, own) > 0) & (self._sums(ones, among) > 0) & (whole + rest > 0)
        if not usable.any():
            return None
        rounding = 1e-6 * whole
        exact = usable & (np.abs(whole - rest) <= rounding)
        if self.persons is not None:
            all_, some = (self._sums(np.nan_to_num(self.persons), each) for each in (own, among))
            if np.abs(all_ - some)[usable].sum() > _NEARLY * all_[usable].sum():
                return None
        # A total may hold cases that no part does, but never fewer.
        short = (whole < rest - rounding)[usable].mean() > 0.02
        by_member = np.bincount(self.member[among], np.nan_to_num(self.values[among]))
        several = self._sums(ones, among & (self.values > 0)) > 1
        if short or exact.sum() < usable.sum() / 2:
            near = np.abs(whole - rest)[usable].sum() <= _NEARLY * whole[usable].sum()
            near &= usable.sum() >= 5 and by_member.max() < 0.9 * by_member.sum()
            return Total(member, parts, False) if near and not strict else None
        if not (exact & several).any():  # a copy of one part
            is_copy = not strict and _evidence(np.unique(whole[exact])) > odds + _CERTAIN
            return Total(member, parts, False) if is_copy else None
        proofs = np.unique(whole[exact & several]) if strict else whole[exact & several]
        evidence = _evidence(proofs)
        if self.persons is not None:
            evidence += _evidence(np.unique(all_[exact & (all_ == some)]))
        if len(proofs) > 1 and evidence > odds + _CERTAIN:
            return Total(member, parts, True)
        is_likely = not (strict or odds) and exact.sum() == usable.sum() and evidence > 3
        return Total(member, parts, False) if is_likely else None


def is_sum_of_places(place: Ints, time: Ints, values: Floats, suspect: Bools) -> bool:
    """Whether the one `suspect` place is the sum of four or more others, in every period."""
    own = suspect[place]
    whole, rest = (
        np.bincount(time[chosen], np.nan_to_num(values[chosen]), time.max() + 1)
        for chosen in (own, ~own)
    )
    reported = whole > 0
    others = len(np.unique(place[~own & (values > 0)]))
    return bool(others >= 4 and whole.sum() >= 20 and np.allclose(whole[reported], rest[reported]))


def _evidence(totals: Floats) -> float:
    """The log odds against two Poisson counts of these sizes being equal by chance."""
    return float(np.log1p(4 * np.pi * totals).sum() / 2)


def _candidates(
    member: int, sums: Floats, left: Bools, is_suspect: bool
) -> Iterator[tuple[Ints, float]]:
    """The sets of members whose sum comes near a member's, each with the log odds against it."""
    others = np.flatnonzero(left)
    rest = sums[others].sum()
    # Suppressed parts leave the rest short of the total.
    if len(others) >= (1 if is_suspect else 4) and 0.5 <= rest / sums[member] <= 1 + _NEARLY:
        yield others, 0.0
    for side in (others[others < member][::-1], others[others > member]) if is_suspect else ():
        running = np.cumsum(sums[side])
        ends = np.flatnonzero(np.isclose(running, sums[member], rtol=1e-9, atol=0))
        if ends.size and ends[0] + 1 < len(others):
            yield side[: ends[0] + 1], float(np.log(2 * len(others)))
