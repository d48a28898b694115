from warpkrige.pipeline.images.estimate_dilatation import estimate_dilatation
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    job.write(estimate_dilatation(job.read("field"), job.settings["deformation"]))
