from warpkrige.stages.job import Job
from warpkrige.stages.reconstruct_map import cumulate_variations

with Job(snakemake) as job:
    job.write(cumulate_variations(job.read("field"), job.settings["deformation"]))
