from warpkrige.io.results.export import long_tables, write_csv, write_geopackage
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    targets = job.open("targets")
    write_csv(long_tables(targets), job.output.csv)
    write_geopackage(targets, job.output.gpkg)
