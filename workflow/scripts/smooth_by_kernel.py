from warpkrige.pipeline.areal.data import read_areal
from warpkrige.pipeline.areal.smooth_by_kernel import smooth_by_kernel
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    job.write(smooth_by_kernel(read_areal(job)))
