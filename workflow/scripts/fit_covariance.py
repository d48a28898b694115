from warpkrige.stages.areal_data import read_areal
from warpkrige.stages.fit_covariance import fit_covariance
from warpkrige.stages.job import Job

with Job(snakemake) as job:
    job.write(fit_covariance(read_areal(job)))
