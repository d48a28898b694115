"""Seeded, simulated inputs. They come from numpy alone, so no change to warpkrige moves them."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial.distance import cdist


def field(rng, points, scale, periods=1, memory=0.0):
    """A unit exponential field on (time, point), with correlation `memory` from step to step."""
    root = np.linalg.cholesky(np.exp(-cdist(points, points) / scale))
    values = rng.normal(size=(periods, len(points))) @ root.T
    for period in range(1, periods):
        values[period] = memory * values[period - 1] + np.sqrt(1 - memory**2) * values[period]
    return values


def with_gaps(rng, values, share):
    return np.where(rng.random(values.shape) < share, np.nan, values)


def quadrilaterals(corners):
    """The cells of a (rows + 1, columns + 1, 2) mesh, row by row."""
    rings = [corners[:-1, :-1], corners[:-1, 1:], corners[1:, 1:], corners[1:, :-1]]
    return shapely.polygons(np.stack(rings, axis=2).reshape(-1, 4, 2))


@dataclass(frozen=True)
class Country:
    """Uneven regions about 10 wide, each made of four units. `latent` is on (time, unit)."""

    regions: np.ndarray
    units: np.ndarray
    region_of: np.ndarray
    persons: np.ndarray
    income: np.ndarray
    latent: np.ndarray

    def totals(self, by_unit):
        return by_unit @ (self.region_of[:, None] == np.arange(len(self.regions)))

    @property
    def population(self):
        return self.totals(self.persons)

    @property
    def means(self):
        return self.totals(self.latent * self.persons) / self.population


def country(rng, columns, rows, periods, stretch=1.0, lasting=0.6):
    """No two distances tie, so that rounding decides no neighbour and no tile."""
    mesh = np.stack(np.meshgrid(np.arange(2 * columns + 1), np.arange(2 * rows + 1)), axis=-1)
    units = quadrilaterals(5 * (mesh + rng.uniform(-0.25, 0.25, mesh.shape)))
    row, column = np.divmod(np.arange(len(units)), 2 * columns)
    region_of = row // 2 * columns + column // 2
    regions = np.array([shapely.union_all(units[region_of == k]) for k in range(rows * columns)])
    centres = shapely.get_coordinates(shapely.centroid(units)) * [stretch, 1 / stretch]
    pattern = 0.8 * field(rng, centres, 15.0)[0]
    passing = field(rng, centres, 15.0, periods, memory=0.4)
    income = field(rng, centres, 8.0)[0]
    effects = 0.55 * rng.normal(size=(periods, len(regions)))[:, region_of]
    latent = lasting * (pattern + 0.6 * income) + passing + effects
    persons = np.round(np.exp(rng.normal(9, 0.6, len(units))))
    return Country(regions, units, region_of, persons, income, latent)


@dataclass(frozen=True)
class Network:
    """Stations in a square of side 100, with temperatures on (time, station)."""

    points: np.ndarray
    elevation: np.ndarray
    dates: np.ndarray
    values: np.ndarray


def network(rng, stations, times, days_apart=1, gaps=0.0):
    """The anomalies are isotropic after a bend of the plane, and the air cools with height."""
    points = rng.uniform(0, 100, (stations, 2))
    x, y = points.T
    warped = np.column_stack([x + x**2 / 80, 0.7 * y + 0.2 * x])
    elevation = 600 + 200 * field(rng, points, 30.0)[0]
    days = days_apart * np.arange(times)
    weather = field(rng, warped, 90.0, times, memory=0.3) + 0.3 * rng.normal(size=(times, stations))
    normal = 18 - 0.0065 * elevation + field(rng, points, 60.0)[0] + 0.3 * rng.normal(size=stations)
    spread = 3 * np.exp(0.15 * field(rng, points, 60.0)[0])
    values = normal - 8 * np.cos(2 * np.pi * days / 365.25)[:, None] + spread * weather
    dates = np.datetime64("2001-01-01") + days
    return Network(points, elevation, dates, with_gaps(rng, values, gaps))
