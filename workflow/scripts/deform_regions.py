from warpkrige.pipeline.areal.deformed_regions import run_deform_regions
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_deform_regions(job)
