from warpkrige.stages.areal_data import read_areal
from warpkrige.stages.job import Job
from warpkrige.stages.krige import krige

with Job(snakemake) as job:
    job.write(krige(read_areal(job), job.read("covariance")))
