from warpkrige.pipeline.job import Job
from warpkrige.pipeline.papers.tabulate_thesis import tabulate_thesis

with Job(snakemake) as job:
    tabulate_thesis(job.read("regions"), job.read("observations"), job.output[0])
