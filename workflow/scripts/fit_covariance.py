from warpkrige.pipeline.areal.data import read_areal
from warpkrige.pipeline.areal.fit_covariance import fit_covariance
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    job.write(fit_covariance(read_areal(job)))
