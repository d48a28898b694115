from warpkrige.pipeline.inputs.fetch_ghcn import fetch_ghcn
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    job.write(fetch_ghcn(job.settings.observations, job.mirror))
