from warpkrige.stages.fill_gaps import fill_gaps
from warpkrige.stages.job import Job

with Job(snakemake) as job:
    job.write(fill_gaps(job.read("observations"), job.open("deformation")))
