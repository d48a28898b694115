from warpkrige.stages.job import Job
from warpkrige.stages.layers import downloads_of
from warpkrige.stages.project_regions import project_regions

with Job(snakemake) as job:
    job.write(project_regions(job.settings, downloads_of(job)))
