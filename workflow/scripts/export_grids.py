from pathlib import Path

from warpkrige.pipeline.export_grids import export_grids
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    export_grids(job.open("prediction"), job.settings.geotiff, Path(job.output[0]))
