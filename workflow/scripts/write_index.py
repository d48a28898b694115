from warpkrige.plan.config import load_config
from warpkrige.stages.job import Job
from warpkrige.stages.write_index import write_index

with Job(snakemake) as job:
    write_index(job.output[0], load_config(snakemake.config))
