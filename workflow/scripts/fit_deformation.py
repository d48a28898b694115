from warpkrige.pipeline.job import Job
from warpkrige.pipeline.stations.fit_deformation import run_fit_deformation

with Job(snakemake) as job:
    run_fit_deformation(job, job.wildcards.candidate)
