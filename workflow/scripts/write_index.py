from warpkrige.pipeline.job import Job
from warpkrige.pipeline.plan.config import load_config
from warpkrige.pipeline.report.write_index import write_index

with Job(snakemake) as job:
    write_index(job.output[0], load_config(snakemake.config))
