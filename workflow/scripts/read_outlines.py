from warpkrige.stages.job import Job
from warpkrige.stages.layers import downloads_of
from warpkrige.stages.read_outlines import read_outlines

with Job(snakemake) as job:
    job.write(read_outlines(job.settings, job.read("plane"), downloads_of(job)))
