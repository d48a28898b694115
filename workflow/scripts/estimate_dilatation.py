from warpkrige.pipeline.images.estimate_dilatation import run_estimate_dilatation
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_estimate_dilatation(job)
