from warpkrige.pipeline.job import Job
from warpkrige.pipeline.stations.fit_deformation import fit_deformation

with Job(snakemake) as job:
    job.write(fit_deformation(job.wildcards.candidate, job.read("observations"), job.settings))
