from warpkrige.pipeline.job import Job
from warpkrige.pipeline.stations.fill_gaps import fill_gaps

with Job(snakemake) as job:
    job.write(fill_gaps(job.read("observations"), job.open("deformation")))
