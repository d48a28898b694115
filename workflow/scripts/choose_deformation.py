from warpkrige.pipeline.job import Job
from warpkrige.pipeline.stations.choose_deformation import run_choose_deformation

with Job(snakemake) as job:
    run_choose_deformation(job)
