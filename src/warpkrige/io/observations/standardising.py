"""Counts by stratum, standardised indirectly by pooled rates, or directly to a given population."""

from collections.abc import Sequence

import numpy as np

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.io.names import match
from warpkrige.io.observations.entries import Entries, PlaceIndex
from warpkrige.io.observations.ranges import ends_of
from warpkrige.io.observations.reports import Standard
from warpkrige.io.tables.reading import read_table
from warpkrige.io.wording import as_list, counted, listed
from warpkrige.settings.areal_inputs import ReportsSettings, StandardPopulationSettings

_NOISIER = 1.5
"""The ratio of a standardised rate's variance to a Poisson rate's from which it is warned of."""


def strata_of(entries: Entries, columns: Sequence[str]) -> Ints:
    """The number of each entry's stratum."""
    codes = [entries.table.factor(name)[0][entries.row] for name in columns]
    if not codes:
        return np.zeros(len(entries.row), dtype=np.int64)
    return np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1].ravel()


def _labels(entries: Entries, columns: Sequence[str], stratum: Ints) -> list[tuple[str, ...]]:
    rows = entries.row[np.unique(stratum, return_index=True)[1]]
    return list(zip(*(entries.table.text(name)[rows] for name in columns), strict=True))


def _cases_and_persons(entries: Entries) -> tuple[Floats, Floats]:
    if "population" not in entries.numbers:
        raise WarpkrigeError(
            f"{entries.table.name}: `strata` need the persons of each stratum. Name their column "
            "as `population`."
        )
    # Without its suppressed counts, which are the small ones, a stratum's rate would be too high.
    low, high = ends_of(entries.numbers)
    return np.where(np.isinf(high), low, (low + high) / 2), entries.numbers["population"]


def expected_cases(
    entries: Entries, spec: ReportsSettings, standard: Standard | None
) -> tuple[Floats, Standard]:
    """Indirect standardisation: each row's persons times its stratum's rate over all the data."""
    (count, persons), columns = _cases_and_persons(entries), as_list(spec.strata)
    stratum, known = strata_of(entries, columns), np.isfinite(count) & np.isfinite(persons)
    cases, exposed = (np.bincount(stratum, np.where(known, v, 0)) for v in (count, persons))
    labels = _labels(entries, columns, stratum)
    if standard is None:
        rates = cases / np.where(exposed > 0, exposed, np.inf)
        standard = dict(zip(labels, rates, strict=True))
    if unknown := [", ".join(label) for label in labels if label not in standard]:
        raise WarpkrigeError(
            f"{entries.table.name} has strata that the study's `observations` lack: "
            f"{listed(unknown)}. All levels share those rates, so list and spell them alike."
        )
    return persons * np.array([standard[label] for label in labels])[stratum], standard


def direct_exposure(entries: Entries, places: PlaceIndex, spec: ReportsSettings) -> Floats:
    """On (time, place), the persons among whom the cases give the directly standardised rate.

    That rate is sum(w c / n) over the strata, with w their shares of the standard population. The
    periods that `period` gathers share one exposure, so that their rates add up.
    """
    count, persons = _cases_and_persons(entries)
    stratum, share = _shares(entries, spec)
    shape = (len(entries.times), len(places.ids))
    key = (entries.time.astype(np.int64) * shape[1] + entries.place) * len(share) + stratum
    keys, own = np.unique(key, return_inverse=True)
    cases, people = np.bincount(own, count), np.bincount(own, persons)
    cell, weight = keys // len(share), share[keys % len(share)]
    each = weight / np.where(people == 0, np.inf, people)  # what one case adds to the rate

    def total(values: np.ndarray) -> Floats:
        return np.bincount(cell, values, shape[0] * shape[1]).reshape(shape).astype(float)

    rate, reported = total(each * cases), total(np.ones(len(keys)))
    lacking = (reported > 0) & (reported < len(share)) & (spec.absent != "zero")
    if (gaps := np.isnan(rate) | lacking).any():
        where = entries.where(int(np.argmax(gaps[entries.time, entries.place])), places)
        warn(
            f"{where}: a stratum of this region has no row or no number, so its standardised rate "
            f"is missing ({counted(int(gaps.sum()), 'rate')} in all). If an absent row means no "
            "case, add `absent: zero`."
        )
    known = (reported > 0) & ~gaps
    sums = [total(cases), rate, total(each**2 * cases), total(weight * each), np.ones(shape)]
    sums = [np.where(known, values, 0) for values in sums]
    if spec.period and entries.times.is_dated:
        period = entries.times.within(spec.period)[1]
        first = np.flatnonzero(np.diff(period, prepend=-1))
        sums = [np.add.reduceat(values, first)[period] for values in sums]
    all_cases, rate, variance, spread, periods = sums
    with np.errstate(divide="ignore", invalid="ignore"):
        _warn_if_noisy((variance * all_cases / rate**2)[rate > 0], entries.table.name)
        # Without a case, it is the number of persons whose crude rate would be as uncertain.
        exposure = np.where(rate > 0, all_cases / rate, periods / spread)
    return np.where(known & np.isfinite(exposure), exposure, np.nan)


def _warn_if_noisy(ratio: Floats, name: str) -> None:
    if (noisy := ratio > _NOISIER).sum() > 0.1 * len(ratio):
        warn(
            f"{name}: {noisy.mean():.0%} of the standardised rates rest on strata that are much "
            f"smaller than in the standard. Their variance is up to {ratio.max():.1f} times that "
            "of their number of cases, which the map assumes, so its intervals are too narrow "
            "there. Join strata, or remove `standard_population` to standardise indirectly."
        )


def _shares(entries: Entries, spec: ReportsSettings) -> tuple[Ints, Floats]:
    """Each entry's stratum among those that the standard has, and their shares of it."""
    assert spec.standard_population is not None
    given, name = spec.standard_population, entries.table.name
    columns, known, persons = _standard(given, entries, as_list(spec.strata))
    stratum = strata_of(entries, columns)
    labels = [", ".join(label) for label in _labels(entries, columns, stratum)]
    found = match(labels, known)
    if (found < 0).any():
        raise WarpkrigeError(
            f"{name} has the strata {listed(np.array(labels)[found < 0])}, and the standard "
            f"population has {listed(known, 20)}. Spell them alike, give it each once, or keep the "
            "others by `select`."
        )
    used, place = np.unique(found, return_inverse=True)
    if not (persons[used] >= 0).all() or not persons[used].any():
        raise WarpkrigeError(
            f"The standard population of {name} lacks a number of persons, or has a negative one. "
            "Give one for each stratum."
        )
    if unused := [label for at, label in enumerate(known) if at not in used and persons[at] > 0]:
        warn(
            f"{name} has no rows for {listed(unused)} of the standard population. Its rates are "
            "standardised to the other strata."
        )
    return place[stratum], persons[used] / persons[used].sum()


def _standard(
    given: StandardPopulationSettings, entries: Entries, strata: Sequence[str]
) -> tuple[list[str], list[str], Floats]:
    """Those of the `strata` by which a standard is divided, its labels, and their persons."""
    if given.persons:
        known = list(given.persons)
        fits = [(match(entries.table.factor(name)[1], known) >= 0).mean() for name in strata]
        return [strata[int(np.argmax(fits))]], known, np.array([*given.persons.values()], float)
    table = read_table(given, [*strata, *as_list(given.column)], given.column or "persons")
    if not (columns := list(filter(table.has, strata))):
        raise WarpkrigeError(
            f"{table.name} has none of the columns {listed(strata)}. Head its strata as those of "
            "the counts are."
        )
    table = table.where(~table.holds(columns, "(?i)^(total|all( ages)?)?$"))
    labels = [", ".join(label) for label in zip(*map(table.text, columns), strict=True)]
    return columns, labels, table.numbers(given.column or "persons", whole=True)
