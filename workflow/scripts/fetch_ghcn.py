from warpkrige.pipeline.inputs.fetch_ghcn import fetch_ghcn
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    # The mirror is no param: setting or unsetting it must not fetch everything again.
    job.write(fetch_ghcn(job.settings["observations"], snakemake.config.get("mirror")))
