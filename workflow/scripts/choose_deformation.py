from warpkrige.plan.stations import holds_correlation
from warpkrige.stages.choose_deformation import choose_deformation
from warpkrige.stages.job import Job

with Job(snakemake) as job:
    observations, candidates = job.read("observations"), job.read_all("candidates")
    method = job.settings["deformation"]["method"]
    correlation = holds_correlation(job.settings, observations.sizes["station"])
    deformation, covariance = choose_deformation(observations, candidates, method, correlation)
    job.write(deformation, "deformation")
    job.write(covariance, "covariance")
