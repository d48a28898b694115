"""Station kriging beside PyKrige and GSTools."""

import numpy as np

from benchmarks.harness import Unavailable, table, timed
from warpkrige.core.geometry.grid import grid_over
from warpkrige.core.models import Exponential, Nugget
from warpkrige.core.transforms import Z90
from warpkrige.gaussian.points import NodeSums
from warpkrige.stations.fitting import fit_stations
from warpkrige.stations.interpolation import Interpolator
from warpkrige.stations.simulation import simulate_stations

SCALE, NUGGET = 0.25, 0.05


def by_warpkrige(points, values, targets):
    model, ones = Exponential(1.0, SCALE) + Nugget(NUGGET), np.ones((len(points), 1))
    kriging = Interpolator(points, model, values, ones)
    return kriging.predict(NodeSums.at(targets), np.ones((len(targets), 1)))


def by_pykrige(points, values, targets):
    from pykrige import OrdinaryKriging

    # Its exponential model's range is three scales.
    model = {"psill": 1.0, "range": 3 * SCALE, "nugget": NUGGET}
    results = []
    for row in values:
        seen = np.isfinite(row)
        kriging = OrdinaryKriging(*points[seen].T, row[seen], "exponential", model)
        results.append(kriging.execute("points", *targets.T))
    return np.moveaxis(results, 1, 0)


def by_gstools(points, values, targets, model=None):
    import gstools

    model = model or gstools.Exponential(dim=2, var=1.0, len_scale=SCALE, nugget=NUGGET)
    results = []
    for row in values:
        seen = np.isfinite(row)
        results.append(gstools.krige.Ordinary(model, points[seen].T, row[seen])(targets.T))
    return np.moveaxis(results, 1, 0)


def same_model():
    data = simulate_stations("none", stations=300, times=20, missing=0.05)
    arguments = data.points, data.values, grid_over((0, 0, 1, 1), cells=4900).points
    ours, (mean, variance) = timed(lambda: by_warpkrige(*arguments), 3)
    rows = [["warpkrige", ours, 1, "", ""]]
    for name, peer in (("PyKrige", by_pykrige), ("GSTools", by_gstools)):
        seconds, (their_mean, their_variance) = timed(lambda peer=peer: peer(*arguments))
        apart = np.abs(their_mean - mean).max(), np.abs(their_variance / variance - 1).max()
        rows.append([name, seconds, seconds / ours, *apart])
    header = ["tool", "seconds", "times slower", "largest difference of means", "of variances"]
    table("One model: 300 stations, 20 times with changing gaps, 4,900 cells", header, rows)


def own_models():
    import gstools

    data = simulate_stations("swirl", stations=250)
    points, targets = np.split(data.points, [50])
    known, truth = np.split(data.values, [50], axis=1)

    def ours():
        found = fit_stations(points, known).predict(targets)
        return found.estimate, found.sd**2

    def theirs():
        model = gstools.Exponential(dim=2)
        variogram = gstools.vario_estimate(points.T, known, np.linspace(0, 1, 21))
        model.fit_variogram(*variogram, nugget=True)
        return by_gstools(points, known, targets, model)

    rows = []
    for name, tool in (("warpkrige, auto", ours), ("GSTools, fitted variogram", theirs)):
        seconds, (mean, variance) = timed(tool)
        covered = np.mean(np.abs(mean - truth) <= Z90 * np.sqrt(variance))
        rows.append([name, seconds, np.sqrt(np.mean((mean - truth) ** 2)), covered])
    header = ["tool", "seconds", "RMSE", "90% coverage"]
    table("Each tool's own fit: the swirl, 50 stations x 2,048 times, 200 new points", header, rows)


def main():
    try:
        import gstools
        import pykrige
    except ImportError:
        raise Unavailable("needs `pip install gstools pykrige`") from None
    print(f"GSTools {gstools.__version__}, PyKrige {pykrige.__version__}")
    same_model()
    own_models()
