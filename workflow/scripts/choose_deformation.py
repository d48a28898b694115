from warpkrige.pipeline.job import Job
from warpkrige.pipeline.plan.stations import holds_correlation
from warpkrige.pipeline.stations.choose_deformation import choose_deformation

with Job(snakemake) as job:
    observations, candidates = job.read("observations"), job.read_all("candidates")
    method = job.settings["deformation"]["method"]
    correlation = holds_correlation(job.settings, observations.sizes["station"])
    deformation, covariance = choose_deformation(observations, candidates, method, correlation)
    job.write(deformation, "deformation")
    job.write(covariance, "covariance")
