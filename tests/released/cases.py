"""Small simulated studies, written as a program against the release would be: public names only.

Each case returns results by name. `numbers` runs one, and flattens them to named arrays.
"""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import shapely
from scipy.spatial.distance import cdist

import warpkrige as wk
from tests.released.simulated import country, field, network, with_gaps

AREAL = (
    *("estimate", "sd", "lower", "upper", "exceedance", "count", "population"),
    *("smooth", "smooth_sd", "smooth_lower", "smooth_upper", "smooth_exceedance"),
)
STATIONS = ("estimate", "sd", "lower", "upper", "anomaly", "anomaly_sd")
MOST_KEPT = 60

CASES = {}


def cases(**variants):
    """Register a function once for each variant's arguments, or once if there are none."""

    def register(function):
        named = {f"{function.__name__}-{name}": options for name, options in variants.items()}
        for name, options in (named or {function.__name__: {}}).items():
            CASES[name] = partial(function, **options)
        return function

    return register


def numbers(case):
    """The arrays of a case by dotted name. Of a large one, an even sample and the shape."""
    with warnings.catch_warnings(action="ignore", category=wk.WarpkrigeWarning):
        return dict(_flattened(CASES[case](np.random.default_rng(0))))


def _flattened(results, prefix=""):
    for name, result in results.items():
        if isinstance(result, dict):
            yield from _flattened(result, f"{prefix}{name}.")
        elif result is not None:
            array = np.asarray(result, dtype=float)
            if array.size > MOST_KEPT:
                yield f"{prefix}{name}.shape", np.array(array.shape, dtype=float)
                array = array.ravel()[np.linspace(0, array.size - 1, MOST_KEPT).astype(int)]
            yield f"{prefix}{name}", array


def _read(result, names):
    return {name: getattr(result, name) for name in names}


def _reports(rng, kind, shape=(5, 4), periods=4, gaps=0.1, people=True, overlap=False, lasting=0.6):
    """`ArealData` of counts, proportions, values or a survey, and a threshold in its units."""
    land = country(rng, *shape, periods, lasting=lasting)
    living = wk.People(land.units, land.persons, {"income": land.income}) if people else None
    regions, population = land.regions, land.population
    if kind == "values":
        values = with_gaps(rng, 10 + 2 * land.means, gaps)
        return wk.ArealData(regions, values, people=living), 10.5
    if kind == "survey":
        truth = 20 * np.exp(0.4 * land.means)
        error = truth * rng.uniform(0.02, 0.08, truth.shape)
        values = with_gaps(rng, truth + error * rng.normal(size=truth.shape), gaps)
        return wk.ArealData(regions, values, standard_error=error, people=living), 22.0
    if kind == "proportions":
        count = rng.binomial(land.persons.astype(int), 1 / (1 + np.exp(1 - 0.5 * land.latent)))
        count = with_gaps(rng, land.totals(count), gaps)
        return wk.ArealData.from_counts(regions, count, population, 100, living, True), 30.0
    count = land.totals(rng.poisson(1e-3 * land.persons * np.exp(0.5 * land.latent)))
    if overlap:
        regions = np.append(regions, shapely.union_all(regions[:3]))
        count = np.column_stack([count, count[:, :3].sum(axis=1)])
        population = np.append(population, population[:3].sum())
    count = with_gaps(rng, count, gaps)
    return wk.ArealData.from_counts(regions, count, population, 100_000, living), 110.0


def _areal_answers(fit, data, threshold):
    """Polygons within a region, across borders and partly outside; points; most of the map."""
    _, _, width, height = shapely.total_bounds(data.polygons)
    polygons = shapely.box([2, 6, 22, -6], [2, 7, 13, 20], [7, 24, 37, 8], [8, 16, 33, 27])
    polygons = np.append(polygons, data.polygons[6])
    points = shapely.points([[3.1, 4.2], [26, 17], [0.93 * width, 0.91 * height], [-8, 12]])
    targets = {"polygons": polygons, "points": points}
    answers = {name: fit.predict(places, threshold) for name, places in targets.items()}
    # With so small an sd, an exceedance would magnify the optimiser's last digits.
    answers["wide"] = fit.predict(np.array([shapely.box(3, 4, width - 6, height - 5)]))
    answers["leave_one_out"] = fit.leave_one_out()
    return {name: _read(answer, AREAL) for name, answer in answers.items()}


def _shear(points):
    return points @ np.array([[1.4, 0.2], [0.0, 0.7]])


@cases(
    counts={"kind": "counts", "covariates": ["income"]},
    counts_one_period={"kind": "counts", "periods": 1, "covariates": ["log_density"]},
    counts_without_people={"kind": "counts", "people": False, "gaps": 0},
    counts_overlapping={"kind": "counts", "overlap": True},
    proportions={"kind": "proportions"},
    values={"kind": "values"},
    values_one_period={"kind": "values", "periods": 1, "people": False, "gaps": 0},
    values_warped={"kind": "values", "warp": _shear, "smoothness": 1.5},
    survey={"kind": "survey"},
    survey_log={"kind": "survey", "transform": "log"},
    counts_tiled={"kind": "counts", "shape": (41, 10), "periods": 2, "people": False},
)
def ensemble(rng, covariates=(), transform="auto", warp=None, smoothness=None, **reports):
    data, threshold = _reports(rng, **reports)
    data = replace(data, warp=warp)
    family = smoothness and wk.Matern(smoothness=smoothness)
    fit = wk.fit_ensemble(data, family, covariates, transform)
    regions = _read(fit.predict_regions(threshold), AREAL)
    return {"regions": regions, **_areal_answers(fit, data, threshold)}


@cases(
    counts={"kind": "counts", "people": True, "starts": 3},
    counts_sqrt={"kind": "counts", "transform": "sqrt"},
    counts_power={"kind": "counts", "transform": "power", "sampling_noise": False},
    counts_overlapping={"kind": "counts", "overlap": True},
    proportions={"kind": "proportions"},
    survey_log={"kind": "survey", "transform": "log"},
    values={"kind": "values"},
    local_trend={"kind": "counts", "trend": "local", "model": "exponential"},
    linear_trend={"kind": "values", "trend": "linear", "model": "exponential"},
    no_trend={"kind": "values", "trend": "none", "model": "exponential"},
    generalised={"kind": "values", "trend": "linear", "model": "thin_plate + nugget"},
    covariates={"kind": "counts", "people": True, "covariates": ["income", "log_density"]},
    each_period={"kind": "values", "periods": 3, "pool": "each_period", "model": "exponential"},
    span={"kind": "values", "span": slice(2, 14)},
    space_time={"kind": "counts", "space_time": True},
    tiled={
        "kind": "values",
        "shape": (50, 5),
        "periods": 2,
        "model": "power",
        "fixed": {"exponent": 0.7},
    },
    space_time_tiled={"kind": "values", "shape": (21, 4), "periods": 5, "space_time": True},
)
def fit_kriging(rng, kind, shape=(4, 3), periods=16, people=False, overlap=False, **options):
    """A lasting pattern would look like an endless scale, which no optimiser finds twice alike."""
    data, threshold = _reports(rng, kind, shape, periods, 0.1, people, overlap, lasting=0.1)
    fit = wk.fit_kriging(data, **{"starts": 1, **options})
    model = list(fit.covariance.model.parameters().values())
    return {"model": model, **_areal_answers(fit, data, threshold)}


@cases(chosen={}, detailed={"detailed": True}, given={"bandwidth": 7.0})
def kernel_predictor(rng, **options):
    data, threshold = _reports(rng, "counts")
    fit = wk.KernelPredictor(data, **options)
    return {"bandwidth": fit.bandwidth, **_areal_answers(fit, data, threshold)}


@cases(counts={"kind": "counts"}, values={"kind": "values", "people": False})
def piecewise_constant(rng, **reports):
    data, threshold = _reports(rng, **reports)
    return _areal_answers(wk.PiecewiseConstant(data), data, threshold)


@cases(
    reml={"model": "exponential + nugget", "noise": 0.01},
    ml={"method": "ml", "degree": 1},
    least_squares={"method": "least_squares"},
    least_squares_biased={"method": "least_squares", "debias": False, "degree": -1},
    iterated_least_squares={"method": "iterated_least_squares"},
    variogram={"method": "variogram"},
    median={"pool": "median"},
    fixed={"model": "matern", "fixed": {"smoothness": 0.8}},
    steps={"model": "steps", "bins": 5},
    spectrum={"model": "spectrum", "bins": 5},
    bessel={"model": "bessel", "bins": 6},
)
def fit_covariance(rng, **options):
    land = country(rng, 4, 3, 40, lasting=0.1)
    fit = wk.fit_covariance(land.regions, with_gaps(rng, land.means, 0.05), **options)
    distances = np.array([0.0, 3, 10, 20, 40])
    return {
        "estimate": fit.estimate(distances),
        "model": fit.model(distances),
        "nugget": fit.model.nugget,
        **_read(fit, ["clipped", "log_likelihood"]),
    }


@cases(
    simple={},
    gaps={"gaps": 0.2, "terms": 1},
    drift={"gaps": 0.2, "terms": 3, "noise": (15,)},
    changing_noise={"gaps": 0.2, "terms": 1, "noise": (8, 15)},
)
def solver(rng, gaps=0.0, terms=0, noise=None):
    points = rng.uniform(0, 10, (20, 2))
    covariance = np.exp(-cdist(points, points) / 4)
    values = with_gaps(rng, field(rng, points[:15], 4.0, 8), gaps)
    if gaps:
        values[2], values[3, :10] = np.nan, np.nan
    drift = np.column_stack([np.ones(20), points])[:, :terms]
    known, wanted = (drift[:15], drift[15:]) if terms else (None, None)
    noise = rng.uniform(0.05, 0.3, noise) if noise else 0.0
    kriging = wk.Kriging(covariance[:15, :15], values, noise=noise, drift=known)
    cross, moments = covariance[15:, :15], ("mean", "variance")
    return {
        "mean": kriging.mean(cross, wanted),
        "predict": _read(kriging.predict(cross, np.ones(5), wanted), moments),
        "leave_one_out": _read(kriging.leave_one_out(), moments),
        "log_likelihood": kriging.log_likelihood(),
        **_read(kriging, ["duals", "coefficients"]),
    }


@cases()
def kernels(rng):
    land = country(rng, 3, 2, 1)
    model = wk.Matern(2.0, 12.0, 1.2) + wk.Spherical(0.5, 25.0) + wk.Nugget(0.1)
    plain = wk.pair_kernels(land.regions)
    weighted = wk.Supports.weighted(land.regions, land.units, land.persons).warped(_shear)
    spells = np.array([[0.0, 1.0], [1.0, 3.0]])
    return {
        "plain": plain.covariance(model),
        "weighted": wk.pair_kernels(weighted).covariance(model),
        "cross": wk.cross_kernels(np.array([[3.0, 4.0], [40.0, 9.0]]), weighted).covariance(model),
        "discrete": wk.discrete_covariance(land.regions, wk.Gaussian(scale=9.0), 1.5),
        "v": wk.kernel_v(plain, [0.05, 0.2]),
        "q": wk.kernel_q(plain, [0.05, 0.2]),
        "prisms": wk.prism_covariance(plain, spells, lambda h, t: np.exp(-h / 12 - np.abs(t))),
    }


@cases()
def smoothing(rng):
    data, _ = _reports(rng, "counts", periods=12)
    count = data.count.copy()
    count[5:7, 3] = 400
    found = wk.detect_outbreaks(count, data.exposure)
    return {
        "median": wk.moving_median(data.value, wk.adjacency(data.polygons)),
        "polish": _read(wk.median_polish(data.value), ["overall", "period", "region", "residual"]),
        "outbreaks": _read(found, ["threshold", "unusual", "outbreak", "signal", "expected"]),
    }


@cases()
def simulators(rng):
    land = country(rng, 3, 2, 1)
    model = wk.Exponential(scale=12.0) + wk.Nugget(0.1)
    regions = wk.simulate_regions(land.regions, model, 3, places=np.array([[3.0, 4.0]]), seed=1)
    stations = wk.simulate_stations(stations=8, times=5, missing=0.1, seed=1)
    return {
        "regions": _read(regions, ["means", "totals", "field"]),
        "stations": _read(stations, ["points", "values", "warped", "correlation"]),
        "image": wk.simulate_image(size=40, noise=0.01, seed=1).values,
        "field": wk.simulate_field(rng.random((30, 2)), wk.Matern(scale=0.3), seed=1),
    }


@cases()
def deform_regions(rng):
    land = country(rng, 4, 4, 60, stretch=2.5, lasting=0.1)
    found = wk.deform_regions(wk.ArealData(land.regions, land.means))
    return {
        "warped": found.deformation(rng.uniform(2, 38, (10, 2))),
        "held_out": _read(found.held_out, ["rmse", "surprise", "gain_error", "evidence"]),
        **_read(found, ["kept", "flexibility"]),
    }


def _station_answers(fit, heights):
    """Points, of which one lies outside the network; small polygons; most of the map."""
    targets = {
        "points": np.array([[20.0, 30.0], [55.0, 52.0], [108.0, 80.0]]),
        "polygons": shapely.box([10, 60], [15, 55], [25, 80], [30, 70]),
        "wide": [shapely.box(4, 5, 96, 93)],
    }
    answers = {
        name: fit.predict(places, [450.0, 800.0, 600.0][: len(places)] if heights else None)
        for name, places in targets.items()
    }
    answers["without_elevation"] = fit.predict(targets["points"], times=slice(0, 3))
    return {name: _read(answer, STATIONS) for name, answer in answers.items()}


@cases(
    seasonal={"times": 250, "days_apart": 4, "dated": True, "heights": True, "method": "none"},
    auto={"stations": 14, "method": "auto", "levels": 1},
    flexible={"method": "flexible", "flexibility": 0.3},
    wavelet={"method": "wavelet", "levels": 1},
    matern={"method": "none", "model": "matern+nugget", "gaps": 0.0},
    short={"stations": 40, "times": 4, "heights": True, "method": "none"},
    one_period={"stations": 60, "times": 1, "gaps": 0.0, "heights": True, "method": "none"},
)
def fit_stations(
    rng, stations=20, times=80, days_apart=1, gaps=0.08, dated=False, heights=False, **options
):
    net = network(rng, stations, times, days_apart, gaps)
    options = {"model": "exponential+nugget", **options}
    elevation = net.elevation if heights else None
    dates = net.dates if dated else None
    fit = wk.fit_stations(net.points, net.values, dates, elevation=elevation, **options)
    filled = fit.fill()
    return {
        "method": ["isotropic", "anisotropic", "flexible", "wavelet"].index(fit.method),
        "model": fit.model.parameters(),
        "correlation": fit.correlation,
        "warped": fit.deformation(net.points),
        "held_out": _read(fit.held_out(), STATIONS),
        "fill": _read(filled, ["estimate", "sd", "model_rmse"]),
        "gaps": {name: getattr(filled, name)[np.isnan(net.values)] for name in ("estimate", "sd")},
        "blend": _read(filled.blend, ["share", "lags", "rmse", "inflation"]),
        **_station_answers(fit, heights),
    }


@cases()
def tiled_stations(rng):
    net = network(rng, 640, 3, gaps=0.01)
    options = {"method": "none", "model": "exponential+nugget", "elevation": net.elevation}
    fit = replace(wk.fit_stations(net.points, net.values, **options), dense_limit=100)
    return {"held_out": _read(fit.held_out(), STATIONS), **_station_answers(fit, heights=True)}


def _image_answers(rng, fit, image):
    probes = rng.uniform(0.2, 0.8, (12, 2))
    return {
        "warped": fit.deformation(probes),
        "jacobian": fit.deformation.jacobian(probes),
        "distances": wk.map_distances(fit.deformation, image.truth),
        **_read(fit, ["alpha", "alpha_se", "bandwidth", "misfit"]),
    }


@cases(
    auto={"method": "auto"},
    local_likelihood={"method": "local_likelihood", "block": 6},
    quadratic_variation={"method": "quadratic_variation"},
)
def estimate_from_image(rng, **options):
    image = wk.simulate_image("bend", size=60)
    fit = wk.estimate_from_image(image.values, image.x, image.y, **options)
    return _image_answers(rng, fit, image)


@cases()
def estimate_from_points(rng):
    image = wk.simulate_image("bend", size=60)
    kept = rng.random(image.values.shape) < 0.7
    points = np.stack(np.meshgrid(image.x, image.y), axis=-1)[kept]
    points += rng.uniform(-1e-3, 1e-3, points.shape)
    fit = wk.estimate_from_points(points, image.values[kept], alpha=0.7, block=6)
    return _image_answers(rng, fit, image)


@cases()
def guyon_perrin(rng):
    axis = np.linspace(0, 1, 60)
    along_x, along_y = (
        np.linalg.cholesky(np.exp(-rate * np.abs(u - u[:, None])))
        for rate, u in [(3.0, axis + axis**2), (4.0, axis)]
    )
    values = along_y @ rng.normal(size=(60, 60)) @ along_x.T
    return {"warped": wk.guyon_perrin(values, axis, axis, rates=[3, 4]).deformation.warped}


@cases(plain={}, bergman={"bergman": True})
def map_from_dilatation(rng, **options):
    axis = np.linspace(0, 1, 20)
    x, y = np.meshgrid(axis, axis)
    found = wk.map_from_dilatation(axis, axis, 0.2 * x + 0.1j * y, 0.3 * x * y, **options)
    probes = rng.uniform(0.2, 0.8, (8, 2))
    return {"warped": found(probes), "back": found.inverse(found(probes))}
