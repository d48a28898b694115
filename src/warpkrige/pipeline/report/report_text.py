"""The report's words, from a study's results."""

import json
from pathlib import Path

from warpkrige.io.results.netcdf import open_result
from warpkrige.pipeline.plan.config import user_files
from warpkrige.pipeline.report.risks import has_risk
from warpkrige.pipeline.report.showing import Results
from warpkrige.pipeline.results import lines_of
from warpkrige.settings.study import StudySettings

_TOPICS = {
    "observations": "Data",
    "field": "Data",
    "rates": "Hot spots",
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

_NO_DEFORMATION = (
    "None was tried, so correlation is taken to depend on distance alone. Given many periods, the "
    "setting deformation.method tests that."
)


def findings_of(results: Results) -> dict[str, list[str]]:
    """The sentences of each result's ``summary``, by topic, none of them twice."""
    findings: dict[str, list[str]] = {}
    said: set[str] = set()
    for stem, topic in _TOPICS.items():
        if stem == "deformation" and stem not in results:
            findings[topic] = [_NO_DEFORMATION]
        if stem == "rates" and not has_risk(results):
            continue
        if stem == "covariance" and "slope" in results.get(stem, ()):
            topic = "Correlation and covariates"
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
