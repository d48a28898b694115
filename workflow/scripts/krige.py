from warpkrige.pipeline.areal.data import read_areal
from warpkrige.pipeline.areal.krige import krige
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    job.write(krige(read_areal(job), job.read("covariance")))
