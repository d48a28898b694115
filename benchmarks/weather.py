"""Real networks with default settings: the western US, and four small classics."""

import warnings

import numpy as np
import pandas as pd

import warpkrige as wk
from benchmarks.harness import real_data, table
from warpkrige.core.scores import scores
from warpkrige.pipeline.inputs.covariates.stored import terrain_of
from warpkrige.pipeline.stations.data import StationInputs
from warpkrige.pipeline.stations.stored import candidate_of
from warpkrige.stations.candidates import fit_candidate
from warpkrige.stations.reading_hour import late_readers
from warpkrige.stations.refinements import refined
from warpkrige.stations.training import training_for

DEGREES = {"id": "id", "x": "lon", "y": "lat"}
PLAIN = {"id": "id", "x": "x", "y": "y", "crs": "plane"}
ORDINARY = {"model": "exponential+nugget", "transform": "none", "error": "none", "method": "none"}


def rmse(first, second):
    return f"{np.sqrt(np.nanmean((first - second) ** 2)):.3f}"


class West:
    """One element: 241 stations to fit, and 61 whose heights come from the terrain."""

    def __init__(self, element):
        self.folder = real_data() / "benchmarks" / "west"
        self.sites = pd.read_csv(self.folder / "stations.csv")
        self.values = pd.read_csv(self.folder / f"observations_{element}.csv.gz", index_col=0)
        self.test = self.sites[self.sites["test"] == 1]
        self.truth = self.values[self.test["id"]].to_numpy()

    def fit(self, **more):
        seen = self.sites[self.sites["test"] == 0]
        long = self.values[seen["id"]].rename_axis(columns="id").stack().rename("v").reset_index()
        return wk.Study(
            kind="stations",
            stations={"data": seen, "elevation": "elevation", **DEGREES},
            observations={"data": long, "station": "id", "time": "date", "value": "v"},
            targets={"data": self.test[["id", "lon", "lat"]], **DEGREES},
            terrain={"path": str(self.folder / "elevation_conus_4km.nc")},
            **more,
        ).fit()


def parts_of(study):
    """The study's fit, and predictions of its targets as its model is built up."""
    inputs = StationInputs(study["observations"], terrain_of(study["terrain"]))
    fit, targets = inputs.fit(study["deformation"]), wk.geometries_of(study["target_shapes"])
    isotropic, mapped = (candidate_of(study[f"candidates/{n}"]) for n in ("isotropic", fit.method))
    lifted = refined(training_for(inputs.records, mapped.model), mapped, errors=False)
    steps = (isotropic, mapped, lifted, fit.candidate)
    return fit, [fit._under(step).predict(targets) for step in steps]


def temperature():
    rows = []
    for element in ("tmax", "tmin"):
        west = West(element)
        fit, steps = parts_of(west.fit())
        covered = scores(west.truth, steps[-1].estimate, steps[-1].lower, steps[-1].upper)
        errors = [rmse(step.estimate, west.truth) for step in steps]
        rows.append(
            [element, *errors, covered["coverage"], fit.method, 1000 * fit.candidate.height]
        )
        if element == "tmax":
            reading_hour(west, steps[-1])
    header = ["element", "isotropic", "with the map", "and height", "and own errors: the default"]
    header += ["90% coverage", "map", "km for 1,000 m"]
    table("RMSE in degC at the 61 held-out western stations", header, rows)


def reading_hour(west, as_reported):
    study = west.fit(preparation={"align": True})
    # Which held-out stations are late is told from all the records, and only sorts the scores.
    late = late_readers(west.values[west.sites["id"]].to_numpy(), west.sites[["lon", "lat"]].values)
    late, rows = late[:, west.sites["test"] == 1], []
    for name, found in (("as reported", as_reported), ("aligned", study.predict())):
        truths = (np.where(kept, west.truth, np.nan) for kept in (~late, late, True))
        rows.append([name, *(rmse(found.estimate, truth) for truth in truths)])
    moved = rmse(found.estimate[:-1], np.where(late, west.truth, np.nan)[1:])
    count = int((study["observations"]["late_share"] > 0.5).sum())
    title = f"TMAX: {count} of 241 read late. Aligned, late values as of the day before get {moved}"
    table(title, ["records", "at values on time", "at late ones", "at all"], rows)


def rain():
    west, rows = West("prcp"), []
    truth, known = west.truth, np.isfinite(west.truth)
    plain = west.fit(transform="none", deformation={"method": "none"})
    for name, study in (("default", west.fit()), ("transform: none", plain)):
        found = study.predict()
        misses = truth - np.array([found.lower, found.median, found.upper])
        pinball = np.nanmean(misses * (np.array([0.05, 0.5, 0.95])[:, None, None] - (misses < 0)))
        inside = (found.lower <= truth) & (truth <= found.upper)
        total = found.estimate[known].sum() / truth[known].sum()
        negative = [np.mean(each < 0) for each in (found.estimate, found.lower)]
        error = rmse(found.estimate, truth)
        rows.append([name, *negative, pinball, error, f"{total:.3f}", inside[truth > 10].mean()])
    header = ["model", "negative estimates", "and lower bounds", "pinball loss", "RMSE, mm"]
    table("Daily rain at the same stations", [*header, "total", "days over 10 mm inside"], rows)


def classics():
    folder, rows = real_data() / "benchmarks", []

    def study(name, stations, observations, **more):
        return wk.Study(
            kind="stations",
            stations={"path": str(folder / name / "stations.csv"), **stations},
            observations={"path": str(folder / name / "observations.csv"), **observations},
            **more,
        ).fit()

    def left_out(name, fit):
        found = fit.validate()
        errors = [f"{found['rmse'].loc[m]:.3f}" for m in (found["method"][0], "ordinary_kriging")]
        ranked = [float(found["crps"][0]), float(found["crps"].loc["ordinary_kriging"])]
        rows.append([name, *errors, *ranked, float(found["coverage"][0])])

    single, test = {"station": "id", "value": "value"}, pd.read_csv(folder / "sic97" / "test.csv")
    for heights in ({}, {"elevation": "elevation"}):
        label = " with elevation" * bool(heights)
        found = study("sic97", PLAIN | heights, single).predict(test)
        covered = scores(test["value"].values[None], found.estimate, found.lower, found.upper)
        error = rmse(found.estimate, test["value"].values)
        rows.append(
            [f"sic97{label}", error, _ordinary_sic97(folder, test), "", "", covered["coverage"]]
        )
        utm = PLAIN | heights | {"crs": "EPSG:32632"}
        left_out(f"de_pm10{label}", study("de_pm10", utm, single | {"time": "date"}))
    left_out("meuse", study("meuse", PLAIN, single))
    columns = ["elevation", "sqrt_dist", "ffreq"]
    left_out(f"meuse with {', '.join(columns)}", study("meuse", PLAIN, single, covariates=columns))
    left_out("ozone2", study("ozone2", DEGREES, {"time": "date", "value": "ozone"}))
    header = ["data", "RMSE", "ordinary kriging's", "CRPS", "ordinary kriging's", "90% coverage"]
    table("sic97 at its 367 test stations, and the others left out in turn", header, rows)


def _ordinary_sic97(folder, test):
    seen = pd.read_csv(folder / "sic97" / "stations.csv")
    seen = seen.merge(pd.read_csv(folder / "sic97" / "observations.csv"))
    fit = wk.fit_stations(seen[["x", "y"]], seen["value"].values[None], **ORDINARY)
    training = training_for(fit.records, fit.model)
    plain = fit._under(fit_candidate(training, "isotropic"))
    return rmse(plain.predict(test[["x", "y"]].values).estimate, test["value"].values)


def main():
    with warnings.catch_warnings(action="ignore", category=wk.WarpkrigeWarning):
        classics()
        rain()
        temperature()
