from pathlib import Path

from warpkrige.stages.draw_stations import draw_stations
from warpkrige.stages.job import Job

with Job(snakemake) as job:
    results = {Path(path).stem: job.open(path) for path in job.input.results}
    draw_stations(results, job.settings["animation"], job.output[0])
