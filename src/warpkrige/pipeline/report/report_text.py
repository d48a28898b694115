"""The report's words and tables, from a study's results."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from warpkrige.io.results.netcdf import open_result
from warpkrige.pipeline.plan.config import user_files
from warpkrige.pipeline.report.showing import Results, labels_of, periods_of
from warpkrige.pipeline.results import lines_of
from warpkrige.render.scales import needs_exponent, tick_label
from warpkrige.settings.study import StudySettings

_TOPICS = {
    "observations": "Data",
    "field": "Data",
    "covariance": "Correlation",
    "deformation": "Deformation",
    "validation": "Validation",
    "targets": "Targets",
    "filled": "Gaps",
    "kernel_smooth": "Smoothing",
    "smoothed": "Smoothing",
    "outbreaks": "Outbreaks",
}

_PAPERS = {
    "areal": [
        "A. Mockus (1994). Predicting a space-time process from aggregate data exemplified by the "
        "animation of mumps disease. PhD thesis, Carnegie Mellon University."
    ],
    "stations": [
        "Y. Chen, P. A. Morettin, R. Dias and C. Chiann. Wavelet estimation of nonstationary "
        "spatial covariance function."
    ],
    "raster": [
        "E. B. Anderes and M. L. Stein (2008). Estimating deformations of isotropic Gaussian "
        "random fields on the plane. The Annals of Statistics 36, 719-741.",
        "E. Anderes and S. Chatterjee. Consistent estimates of deformed isotropic Gaussian random "
        "fields on the plane.",
        "X. Guyon and O. Perrin (2000). Identification of space deformation using linear and "
        "superficial quadratic variations. Statistics and Probability Letters 47, 307-316.",
    ],
}

_USUAL_SCORES = ("rmse", "mae", "bias", "coverage")
_NO_DEFORMATION = (
    "None was tried, so correlation is taken to depend on distance alone. Given many periods, the "
    "setting deformation.method tests that."
)


@dataclass(frozen=True)
class ReportTable:
    """Rows of text, each led by its name."""

    caption: str
    header: list[str]
    rows: list[list[str]]


def findings_of(results: Results) -> dict[str, list[str]]:
    """The sentences of each result's ``summary``, by topic, none of them twice."""
    findings: dict[str, list[str]] = {}
    said: set[str] = set()
    for stem, topic in _TOPICS.items():
        if stem == "deformation" and stem not in results:
            findings[topic] = [_NO_DEFORMATION]
        for line in lines_of(results[stem], "summary") if stem in results else []:
            if line not in said:
                findings.setdefault(topic, []).append(line)
                said.add(line)
    return findings


def notes_of(results: Results) -> list[str]:
    """What the other results say of how they were computed."""
    others = (dataset for stem, dataset in results.items() if stem not in _TOPICS)
    return [line for dataset in others for line in lines_of(dataset, "summary")]


def warnings_behind(paths: list[Path]) -> list[str]:
    """The warnings of these results, and of all the study's results that they were made from."""
    found: list[str] = []
    seen: set[Path] = set()

    def visit(path: Path) -> None:
        if path in seen or path.suffix != ".nc" or not path.is_file():
            return
        seen.add(path)
        with open_result(path) as dataset:
            attrs = dataset.attrs
        for parent in map(Path, json.loads(attrs.get("warpkrige_inputs", "{}"))):
            if parent.is_relative_to(paths[0].parent):
                visit(parent)
        found.extend(json.loads(attrs.get("warpkrige_warnings", "[]")))

    for path in paths:
        visit(path)
    return list(dict.fromkeys(found))


def credits_of(results: Results, settings: StudySettings) -> dict[str, list[str]]:
    """Where the data and the methods come from."""
    sources = [line for dataset in results.values() for line in lines_of(dataset, "source")]
    files = [f"{role.capitalize()}: {path.name}" for role, path in user_files(settings)]
    credits = {
        "Data": list(dict.fromkeys(sources)),
        "Files": files,
        "Methods": _PAPERS[settings.kind],
    }
    return {topic: lines for topic, lines in credits.items() if lines}


def tables_of(results: Results) -> list[ReportTable]:
    """The held-out scores, and the largest outbreaks."""
    tables = [_scores(results["validation"])] if "validation" in results else []
    if "outbreaks" in results and results["outbreaks"].sizes.get("episode"):
        tables += [_episodes(results["outbreaks"], results)]
    return tables


def _scores(validation: xr.Dataset) -> ReportTable:
    names = [str(name) for name, score in validation.items() if score.dims == ("method",)]
    # A bias is read against the error, so the two get the same decimals.
    sizes = {name: validation["rmse" if name in _USUAL_SCORES else name].values for name in names}
    rows = [
        [_heading(str(method))]
        + [_score(float(validation[name][row]), sizes[name], "coverage" in name) for name in names]
        for row, method in enumerate(validation["method"].values)
    ]
    caption = (
        "Errors in predicting what was held out; the first row is this study's method. The root "
        "mean square error (RMSE), mean absolute error (MAE) and bias are in the data's units. "
        "Coverage is the share of held-out values inside their 90% intervals."
    )
    for name in names:
        if name not in _USUAL_SCORES:
            caption += f" {_heading(name)} is the {validation[name].attrs['long_name']}."
    return ReportTable(caption, ["Method", *map(_heading, names)], rows)


def _heading(name: str) -> str:
    words = " ".join(word.upper() if word in ("rmse", "mae") else word for word in name.split("_"))
    return words[:1].upper() + words[1:]


def _episodes(outbreaks: xr.Dataset, results: Results, most: int = 10) -> ReportTable:
    largest, regions = outbreaks.isel(episode=slice(most)), results["regions"]
    names = dict(zip(regions["region"].values, labels_of(regions, "region"), strict=True))
    periods = dict(zip(outbreaks["time"].values, periods_of(outbreaks).values, strict=True))
    columns = [largest[f"episode_{name}"].values for name in ("region", "start", "end", "excess")]
    rows = [
        [names[region], str(periods[start]), str(periods[end]), _score(excess, excess)]
        for region, start, end, excess in zip(*columns, strict=True)
    ]
    caption = (
        "The largest outbreaks, by their excess over the usual level. outbreaks.csv lists all "
        f"{outbreaks.sizes['episode']:,}."
    )
    excess = "Excess cases" if "count" in results["observations"] else "Summed excess"
    return ReportTable(caption, ["Region", "From", "To", excess], rows)


def _score(value: float, beside: ArrayLike, is_share: bool = False) -> str:
    """A number with the decimals that give three digits to the least of those ``beside`` it."""
    if not np.isfinite(value):
        return "\N{EN DASH}"
    if is_share:
        return f"{value:.0%}"
    least = np.nanmin(np.abs(beside)) or 1.0
    if needs_exponent(least):
        return tick_label(value, 3)
    decimals = max(2 - int(np.floor(np.log10(least))), 0)
    return f"{value:z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")
