from warpkrige.pipeline.inputs.covariates.read_station_covariates import run_read_station_covariates
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_read_station_covariates(job)
