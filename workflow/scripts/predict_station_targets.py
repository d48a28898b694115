from warpkrige.stages.job import Job
from warpkrige.stages.krige_stations import predict_targets

with Job(snakemake) as job:
    job.write(
        predict_targets(job.read("observations"), job.open("deformation"), job.read("shapes"))
    )
