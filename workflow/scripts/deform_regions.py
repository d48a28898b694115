from warpkrige.areal.warp_fit import deform_regions
from warpkrige.stages.areal_data import areal_data
from warpkrige.stages.deformed_regions import estimated_result
from warpkrige.stages.job import Job

with Job(snakemake) as job:
    regions = job.read("regions")
    data = areal_data(regions, job.read("observations"), job.read_optional("weights"))
    transform = "log" if job.settings["transform"] == "log" else "auto"
    found = deform_regions(data, job.settings["deformation"]["method"], transform)
    job.write(estimated_result(found, regions))
