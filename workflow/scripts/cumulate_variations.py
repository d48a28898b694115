from warpkrige.pipeline.images.reconstruct_map import cumulate_variations
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    job.write(cumulate_variations(job.read("field"), job.settings["deformation"]))
