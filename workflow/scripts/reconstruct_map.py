from warpkrige.pipeline.images.reconstruct_map import run_reconstruct_map
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_reconstruct_map(job)
