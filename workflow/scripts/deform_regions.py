from warpkrige.areal.deformation import deform_regions
from warpkrige.pipeline.areal.data import areal_data
from warpkrige.pipeline.areal.deformed_regions import estimated_result
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    regions = job.read("regions")
    data = areal_data(regions, job.read("observations"), job.read_optional("weights"))
    transform = "log" if job.settings["transform"] == "log" else "auto"
    found = deform_regions(data, job.settings["deformation"]["method"], transform)
    job.write(estimated_result(found, regions))
