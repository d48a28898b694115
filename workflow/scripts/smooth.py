from warpkrige.stages.job import Job
from warpkrige.stages.smooth import smooth

with Job(snakemake) as job:
    job.write(smooth(job.read("regions"), job.read("observations"), job.settings))
