from warpkrige.pipeline.inputs.layers import downloads_of
from warpkrige.pipeline.inputs.project_regions import project_regions
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    job.write(project_regions(job.settings, downloads_of(job)))
