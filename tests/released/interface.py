"""The interface as a program sees it. The same functions read the release and the present code."""

import contextlib
import inspect
import io
import re
import subprocess
import sys
import warnings

import numpy as np
import shapely
import yaml

import warpkrige as wk
from tests.released.simulated import country, network

BUILT_FOR_YOU = {"Ensemble", "ImageFit", "PairKernels", "StationFit", "Supports"}
"""Public classes whose constructors take private types, so that no program calls them."""

MACHINERY = {
    "Ensemble": {"calibration", "cells", "field", "pinned", "split"},
    "StationFit": {"candidate", "normals", "records"},
    "fit_kriging()": {"kriging"},
    "PairKernels": {"first", "second", "near", "rules"},
    "cross_kernels()": {"a", "b", "first", "second", "near"},
    "Supports": {"memo", "owner", "parts", "pieces", "quadrature", "share", "start", "unit"},
}
"""Attributes without an underscore that are no promise: they hold private types."""

_AREAL = {"kind": "areal", "regions": {"path": "regions.gpkg", "id": "id"}}
_TABLE = {"path": "reports.csv", "region": "id", "time": "year"}
_TARGETS = {"targets": {"path": "targets.gpkg", "id": "id"}}
_COUNTS = {**_TABLE, "count": "cases", "population": {"path": "people.csv", "column": "persons"}}
_VALUES = {**_TABLE, "value": "mean"}
_WEIGHTS = {"weights": {"path": "people.gpkg", "column": "persons"}}
_POINTS = {"path": "sites.csv", "id": "id", "x": "lon", "y": "lat"}
_CENSUS = {"source": "census_states"}
_CASES = {**_TABLE, "count": "cases"}
_BY_CENSUS = {**_CASES, "population": {"source": "census"}}
STUDIES = {
    "counts": {**_AREAL, **_TARGETS, **_WEIGHTS, "observations": _COUNTS, "truth": _COUNTS},
    "values": {**_AREAL, **_TARGETS, "observations": _VALUES, "truth": _VALUES},
    "cases": {**_AREAL, **_TARGETS, "observations": _CASES, "truth": _CASES},
    "census": {**_AREAL, **_TARGETS, "observations": _BY_CENSUS, "truth": _BY_CENSUS},
    "thesis": {
        **_AREAL,
        "observations": _CASES,
        "predictor": "kriging",
        "weights": {**_POINTS, "column": "persons"},
        "targets": _POINTS,
    },
    "sources": {
        "kind": "areal",
        "regions": _CENSUS,
        "observations": {"source": "tycho", "disease": "mumps"},
        "weights": {"source": "census_counties"},
        "targets": _CENSUS,
        "truth": {"source": "example_unemployment"},
    },
    "gauges": {
        "kind": "stations",
        "stations": _POINTS,
        "observations": {"path": "daily.csv", "station": "id", "time": "date", "value": "tmax"},
        "outlines": {"path": "outlines.gpkg"},
        "targets": _POINTS,
    },
    "ghcn": {
        "kind": "stations",
        "observations": {"source": "ghcn", "years": [1990, 1991], "states": ["OH"]},
        "outlines": _CENSUS,
        "targets": _CENSUS,
    },
    "simulated": {"kind": "stations", "observations": {"source": "simulated"}},
    "image": {"kind": "raster", "field": {"path": "field.nc"}},
    "simulated_image": {"kind": "raster", "field": {"source": "simulated"}},
    "blocks": {
        "kind": "raster",
        "field": {"path": "field.nc"},
        "deformation": {"method": "local_likelihood"},
    },
    "product": {
        "kind": "raster",
        "field": {"path": "field.nc"},
        "deformation": {"method": "guyon_perrin", "rates": [1, 2]},
    },
}
"""Complete studies, among which every config key finds one that it suits."""


def specimens():
    """One of everything that the public names make: by its public class, or else by the call."""
    with warnings.catch_warnings(action="ignore", category=wk.WarpkrigeWarning):
        models = ["Exponential", "Gaussian", "Matern", "Nugget", "PoweredExponential", "Spherical"]
        return {
            **{name: getattr(wk, name)() for name in models},
            "Model + Model": wk.Exponential() + wk.Nugget(),
            **_of_regions(np.random.default_rng(0)),
            **_of_stations(np.random.default_rng(0)),
            **_of_images(),
        }


def _of_regions(rng):
    land = country(rng, 3, 3, 8)
    count = rng.poisson(1e-3 * land.population * np.exp(0.5 * land.means)).astype(float)
    count[4, 4] = 1000
    data = wk.ArealData.from_counts(land.regions, count, land.population)
    ensemble, kriging = wk.fit_ensemble(data), wk.fit_kriging(data, "exponential", starts=1)
    solver = wk.Kriging(np.eye(9), land.means)
    deformed = wk.deform_regions(wk.ArealData(land.regions, land.means))
    outbreaks = wk.detect_outbreaks(count, data.exposure)
    points = np.array([[3.0, 4.0]])
    return {
        "ArealData": data,
        "People": wk.People(land.units, land.persons),
        "Supports": data.supports,
        "PairKernels": data.kernels,
        "cross_kernels()": wk.cross_kernels(points, land.regions),
        "Ensemble": ensemble,
        "Prediction": ensemble.leave_one_out(),
        "fit_kriging()": kriging,
        "fit_kriging().covariance": kriging.covariance,
        "fit_kriging().predict()": kriging.predict(points),
        "fit_covariance()": wk.fit_covariance(data.kernels, land.means, "spectrum", bins=3),
        "KernelPredictor": wk.KernelPredictor(data, 5.0),
        "PiecewiseConstant": wk.PiecewiseConstant(data),
        "Kriging": solver,
        "Kriging.predict()": solver.predict(np.zeros((1, 9)), 1.0),
        "Kriging.leave_one_out()": solver.leave_one_out(),
        "deform_regions()": deformed,
        "deform_regions().held_out": deformed.held_out,
        "detect_outbreaks()": outbreaks,
        "detect_outbreaks().episodes[0]": outbreaks.episodes[0],
        "median_polish()": wk.median_polish(land.means),
        "simulate_regions()": wk.simulate_regions(data.kernels, wk.Exponential(), seed=0),
    }


def _of_stations(rng):
    net = network(rng, 10, 30, gaps=0.05)
    fit = wk.fit_stations(net.points, net.values, method="none", model="exponential+nugget")
    filled = fit.fill()
    return {
        "StationFit": fit,
        "StationFit.predict()": fit.predict([shapely.box(10, 10, 20, 20)]),
        "StationFit.held_out()": fit.held_out(),
        "StationFit.fill()": filled,
        "StationFit.fill().blend": filled.blend,
        "simulate_stations()": wk.simulate_stations(stations=5, times=3),
        "parse_dly()": wk.parse_dly(b"USC00000001200101TMAX" + 31 * b"  100  0", "TMAX"),
    }


def _of_images():
    image = wk.simulate_image(size=60)
    fit = wk.estimate_from_image(image.values, image.x, image.y, method="quadratic_variation")
    return {
        "simulate_image()": image,
        "ImageFit": fit,
        "ImageFit.local": fit.local,
        "Deformation": fit.deformation,
        "map_distances()": wk.map_distances(fit.deformation, image.truth),
        "guyon_perrin()": wk.guyon_perrin(image.values, rates=[1, 1]),
    }


def attributes(label, specimen):
    """The names of its public fields, properties and methods."""
    hidden = MACHINERY.get(label, set()) | set(dir(tuple) if isinstance(specimen, tuple) else ())
    return [name for name in dir(specimen) if name[0] != "_" and name not in hidden]


def signatures(specimens):
    """The parameters of each public function and class, and of each method of the specimens."""
    found = {}
    for name in sorted(set(wk.__all__) - BUILT_FOR_YOU):
        public = getattr(wk, name)
        if callable(public) and not (inspect.isclass(public) and issubclass(public, Exception)):
            found[name] = parameters(public)
    for label, specimen in specimens.items():
        for name in [*attributes(label, specimen), "__call__"]:
            if inspect.isroutine(inspect.getattr_static(specimen, name, None)) and callable(
                method := getattr(specimen, name)
            ):
                found[f"{label}.{name}"] = parameters(method)
    return found


def parameters(function):
    """Each as [name, kind, the default's repr or None]."""
    return [
        [name, each.kind.name.lower(), None if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
    ]


def config_keys(checkout):
    """The rows of the config reference, by names such as ``areal.grid.cells`` or ``top.mirror``."""
    keys, section = {}, None
    for line in (checkout / "docs" / "config.md").read_text("utf-8").splitlines():
        if line.startswith("## "):
            section = match[1] if (match := re.search(r"kind: (\w+)", line)) else "top"
        elif row := re.match(r"\| \**`(.+?)`\** \| (.*?) \| (.*?) \|", line):
            key, takes, default = row.groups()
            keys[f"{section}.{key}"] = {"takes": _options(takes), "default": default}
    return keys


def _options(takes):
    return re.findall(r"`[^`]+`|(?:list of )*(?!or\b|of\b|list of\b)\b\w+", takes)


def study_with(base, key, value):
    """One of `STUDIES`, with a key of `config_keys` set."""
    study = section = dict(STUDIES[base])
    _, *parents, last = key.split(".")
    for parent in parents:
        section[parent] = dict(section.get(parent, {}))
        section = section[parent]
    section[last] = value
    return study


def rules(folder, config):
    """The names of the workflow's rules. Snakemake lists them only if it accepts the `config`."""
    (folder / "given.yaml").write_text(yaml.safe_dump(config))
    options = ["-s", wk.snakefile(), "--configfile", "given.yaml", "--list-rules"]
    done = subprocess.run(
        [sys.executable, "-m", "snakemake", *options], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return sorted(re.findall(r"^([\w-]+)(?: \(.*)?$", done.stdout, re.M))


def flags(command):
    """The options that ``warpkrige COMMAND --help`` names."""
    from warpkrige.cli import main

    with contextlib.redirect_stdout(io.StringIO()) as page, contextlib.suppress(SystemExit):
        main([*command.split(), "--help"])
    entries = re.findall(r"^  (-.*?)(?:  |$)", page.getvalue(), re.M)
    return sorted(re.findall(r"(?<!\S)--?[a-z][\w-]*", " ".join(entries)))
