from warpkrige.pipeline.job import Job
from warpkrige.pipeline.papers.tabulate_stations import tabulate_stations

with Job(snakemake) as job:
    tabulate_stations(job.read("observations"), job.output[0])
