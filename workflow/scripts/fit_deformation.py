from warpkrige.stages.fit_deformation import fit_deformation
from warpkrige.stages.job import Job

with Job(snakemake) as job:
    job.write(fit_deformation(job.wildcards.candidate, job.read("observations"), job.settings))
