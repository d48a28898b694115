import shutil

from warpkrige.io.atomic import atomic_path
from warpkrige.io.sources.catalogue import FILES
from warpkrige.io.sources.download import fetch
from warpkrige.pipeline.job import Job

with Job(snakemake) as job, atomic_path(job.output[0]) as scratch:
    # A checksum fixes the content, so the mirror is no param: changing it must rerun nothing.
    shutil.copyfile(fetch(FILES[job.wildcards.file], snakemake.config.get("mirror")), scratch)
