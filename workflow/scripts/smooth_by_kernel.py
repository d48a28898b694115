from warpkrige.stages.areal_data import read_areal
from warpkrige.stages.job import Job
from warpkrige.stages.smooth_by_kernel import smooth_by_kernel

with Job(snakemake) as job:
    job.write(smooth_by_kernel(read_areal(job)))
