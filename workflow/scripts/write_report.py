from pathlib import Path

from warpkrige.pipeline.job import Job
from warpkrige.pipeline.report.report_text import warnings_behind
from warpkrige.pipeline.report.write_report import write_report

with Job(snakemake) as job:
    # First, since HDF5 can fail on a file that is opened and closed while it is held open.
    warnings = warnings_behind([Path(path) for path in (*job.input.results, *job.input.frames)])
    results = job.open_all("results")
    videos = list(zip(map(Path, job.input.videos), map(job.open, job.input.frames), strict=True))
    figures = sorted(Path(job.input.figures).glob("*.png"))
    write_report(job.output[0], job.study, results, job.settings, figures, videos, warnings)
