from warpkrige.pipeline.job import Job
from warpkrige.pipeline.papers.tabulate_images import tabulate_images

with Job(snakemake) as job:
    tabulate_images(job.output[0], job.params.seeds)
