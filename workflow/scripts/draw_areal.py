from pathlib import Path

from warpkrige.stages.draw_areal import draw_areal
from warpkrige.stages.job import Job

with Job(snakemake) as job:
    results = {Path(path).stem: job.open(path) for path in job.input.results}
    draw_areal(results, job.settings["animation"], job.output[0])
