from warpkrige.pipeline.inputs.read_field import read_field
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    job.write(read_field(job.settings.field))
