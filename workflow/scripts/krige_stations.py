from warpkrige.pipeline.job import Job
from warpkrige.pipeline.stations.krige_stations import krige_stations

with Job(snakemake) as job:
    job.write(
        krige_stations(job.read("observations"), job.open("deformation"), job.settings["grid"])
    )
