from warpkrige.pipeline.inputs.project_regions import run_project_regions
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_project_regions(job)
