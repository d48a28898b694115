"""Rules read_observations and read_truth: what regions report, on (time, region)."""

from dataclasses import replace

import numpy as np
import xarray as xr

from warpkrige.core.datasets import crs_of, with_crs
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.times import Times
from warpkrige.io.observations.reports import Admit
from warpkrige.io.sources.catalogue import Locate
from warpkrige.io.sources.states import by_region
from warpkrige.io.wording import counted, listed
from warpkrige.pipeline.inputs.covariates.columns import with_named_covariates
from warpkrige.pipeline.inputs.covariates.study import StudySoFar
from warpkrige.pipeline.inputs.levels import Level, Reader, Regions, in_periods
from warpkrige.pipeline.inputs.mergers import read_merging
from warpkrige.pipeline.inputs.other_levels import read_other_levels, with_other_levels
from warpkrige.pipeline.inputs.series import level_dataset
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.areal_inputs import ReportsSettings


def run_read_observations(stage: Stage[ArealSettings]) -> None:
    regions, settings = stage.read("regions"), stage.settings
    weights = stage.read_optional("weights") if settings.reports_need_weights else None
    stage.write(read_observations(settings, regions, stage.locate, weights))


def run_read_truth(stage: Stage[ArealSettings]) -> None:
    targets, observations = stage.read("target_shapes"), stage.read("observations")
    truth = stage.settings.truth
    weights = stage.read_optional("weights") if truth and truth.lacks_persons else None
    stage.write(read_truth(stage.settings, targets, observations, stage.locate, weights))


def read_observations(
    settings: ArealSettings,
    regions: xr.Dataset,
    locate: Locate,
    weights: xr.Dataset | None = None,
    admit: Admit | None = None,
) -> xr.Dataset:
    """Read ``observations`` and ``other_levels``, and any covariates that are just a name.

    ``weights`` give the persons that a table lacks, and have the first claim to a name.
    """
    spec, plane = settings.observations, crs_of(regions)
    reader = Reader(locate, weights, admit, settings.covariate_names)
    main, *others = read_merging("observations", spec, Regions.of(regions), reader)
    dataset = level_dataset(main, settings.per)
    _warn_if_more_cases_than_persons(dataset, spec)
    _warn_of_silent_regions(main)
    reader = replace(reader, reserved=(), standard=main.reports.standard)
    others += read_other_levels(settings.other_levels, main, plane, reader)
    dataset = with_crs(with_other_levels(dataset, main, others) if others else dataset, plane)
    if settings.covariate_names:
        return with_named_covariates(StudySoFar(settings, regions, dataset, weights))
    return dataset


def _warn_of_silent_regions(level: Level) -> None:
    silent, places = np.count_nonzero(level.reporting, axis=0) == 0, level.regions.places
    merged = [name for merger in level.spec.mergers for name in (merger.region, *merger.absorbs)]
    silent &= ~np.isin(np.arange(len(silent)), places.find(merged))
    if silent.any():
        warn(
            f"{level.spec.origin} has no value for {silent.sum():,} of "
            f"{counted(len(silent), 'region')}: {listed(np.array(places.ids)[silent])}. "
            "They are predicted from the others."
        )


def _warn_if_more_cases_than_persons(dataset: xr.Dataset, spec: ReportsSettings) -> None:
    """Whoever asks for rates per 10,000 or more expects few cases among many."""
    per, values = dataset.attrs.get("per", 0), dataset["value"].values
    if per >= 10_000 and (over := (values > per).any(axis=0)).any():
        warn(
            f"{spec.origin} has more cases than persons in "
            f"{listed(dataset['region'].values[over])}. Check that the population is in persons "
            "and not in thousands."
        )


def read_truth(
    settings: ArealSettings,
    targets: xr.Dataset,
    observations: xr.Dataset,
    locate: Locate,
    weights: xr.Dataset | None = None,
) -> xr.Dataset:
    """Read ``truth``, for the periods of the ``observations``."""
    assert settings.truth is not None
    spec, times = settings.truth, Times.from_dataset(observations)
    regions = Regions.of(targets, "target")
    reports = in_periods(Reader(locate, weights).read(spec, regions), spec)
    own = {stamp: at for at, stamp in enumerate(reports.times.starts)}
    found = np.array([own.get(stamp, -1) for stamp in times.starts])
    if len(times) == len(own) == 1 and "none" in (times.step, reports.times.step):
        found[:] = 0
    elif (found < 0).all() or times.step != reports.times.step:
        raise WarpkrigeError(
            f"`truth` has {reports.times.describe()}, and the observations have "
            f"{times.describe()}. Give it the same `time` and `period`."
        )
    series = {role: by_region(values.T, found).T for role, values in reports.series.items()}
    level = Level("truth", spec, regions, replace(reports, times=times, series=series))
    return with_crs(level_dataset(level, settings.per, "target"), crs_of(targets))
