from warpkrige.pipeline.areal.smooth import smooth
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    job.write(smooth(job.read("regions"), job.read("observations"), job.settings))
