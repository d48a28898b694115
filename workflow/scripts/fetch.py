import shutil

from warpkrige.io.atomic import atomic_path
from warpkrige.io.sources.catalogue import FILES
from warpkrige.io.sources.download import fetch
from warpkrige.pipeline.job import Job

with Job(snakemake) as job, atomic_path(job.output[0]) as scratch:
    shutil.copyfile(fetch(FILES[job.wildcards.file], job.mirror), scratch)
