from warpkrige.pipeline.areal.fit_covariance import run_fit_covariance
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_fit_covariance(job)
