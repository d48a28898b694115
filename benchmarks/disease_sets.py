"""Real series of counts by small area, and the simple methods that a disease map has to beat."""

from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.special import xlogy

from benchmarks.areal_sets import CountySet
from warpkrige.areal.data import ArealData


@dataclass(frozen=True)
class Described:
    """A set with covariates of its units, each on (unit,) or (time, unit)."""

    counts: CountySet
    covariates: dict[str, np.ndarray]


def packaged(folder: Path, name: str) -> Described:
    """`glasgow_respiratory` or `south_germany_influenza`."""
    units = gpd.read_file(folder / "benchmarks" / name / "units.gpkg")
    table = pd.read_csv(folder / "benchmarks" / name / "table.csv", dtype={"unit": str})
    wide = table.pivot(index="time", columns="unit")
    series = {key: wide[key][units["unit"]].to_numpy() for key in wide.columns.levels[0]}
    counts = series.pop("count"), series.pop("population")
    return Described(CountySet.of(units.geometry, units["region"], *counts, crs=units.crs), series)


def thinned(counts: CountySet, rng: np.random.Generator) -> tuple[CountySet, CountySet]:
    """A random share of the cases, such that the median count is at most 5; and the other cases."""
    share = min(0.5, 5 / max(np.median(counts.cases), 1))
    kept = 1.0 * rng.binomial(counts.cases.astype(int), share)
    return (
        replace(counts, cases=kept, persons=counts.persons * share),
        replace(counts, cases=counts.cases - kept, persons=counts.persons * (1 - share)),
    )


def by_unit(counts: CountySet, **options) -> ArealData:
    """The units as the regions that report."""
    return ArealData.from_counts(counts.counties, counts.cases, counts.persons, **options)


def deviance(counts: CountySet, rate: np.ndarray) -> float:
    expected = rate * counts.persons
    return float(2 * np.sum(xlogy(counts.cases, counts.cases / expected) - counts.cases + expected))


def empirical_bayes(counts: CountySet) -> np.ndarray:
    """Each unit's ratio over all periods, shrunk to 1; then each period's, shrunk to that."""

    def ratio(observed, expected):
        spread = max(np.sum((observed - expected) ** 2 / expected - 1) / np.sum(expected), 1e-6)
        return (observed + 1 / spread) / (expected + 1 / spread)

    cases, persons = counts.cases, counts.persons
    expected = persons * (np.maximum(cases.sum(axis=1), 0.5) / persons.sum(axis=1))[:, None]
    expected = expected * ratio(cases.sum(axis=0), expected.sum(axis=0))
    if len(cases) > 1:
        expected = expected * ratio(cases, expected)
    return expected / persons
