from warpkrige.pipeline.images.reconstruct_map import run_cumulate_variations
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_cumulate_variations(job)
