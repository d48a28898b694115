from warpkrige.pipeline.areal.deformed_regions import run_borrow_deformation
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_borrow_deformation(job)
