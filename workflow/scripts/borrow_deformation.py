from warpkrige.pipeline.areal.deformed_regions import borrowed_result
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    regions = job.read("regions")
    job.write(borrowed_result(job.open("lender"), job.settings["deformation"]["from"], regions))
