# What all rules share. Every rule follows this pattern, with a script of the same name:
#
# rule fit_covariance:
#     input:
#         observations="results/{study}/observations.nc",
#         weights=STUDIES.result_if("weights.nc", "weights"),
#         files=STUDIES.files("regions", into="covariance.nc"),
#     output:
#         "results/{study}/covariance.nc",
#     log:
#         "results/{study}/logs/fit_covariance.log",
#     wildcard_constraints:
#         study=STUDIES.matching("areal"),
#     conda:
#         ENVIRONMENT
#     threads: threads_for(mb_each=5)
#     resources:
#         mem_mb=STUDIES.memory("fit_covariance", growing(1000, per_mb=50)),
#         runtime=growing(10, per_mb=1),
#     params:
#         settings=STUDIES.settings("predictor", "covariance"),
#         code=code_hash("fit_covariance"),
#     script:
#         "../scripts/fit_covariance.py"
#
# with Job(snakemake) as job:
#     run_fit_covariance(job)
#
# The job can read only the settings that its rule lists. `wk.Study` calls the same function.

from warpkrige.pipeline.plan.code import code_hash
from warpkrige.pipeline.plan.config import config_errors, load_config, workflow_root
from warpkrige.pipeline.plan.outputs import outputs_of
from warpkrige.pipeline.plan.resources import growing, threads_for
from warpkrige.pipeline.plan.studies import Studies
from warpkrige.pipeline.checks.table_sizes import table_sizes

with config_errors():
    CONFIG = load_config(config)

STUDIES = Studies(CONFIG, lambda path: any(rule.is_producer(path) for rule in workflow.rules))
ENVIRONMENT = str(workflow_root() / "envs" / "environment.yaml")


wildcard_constraints:
    study=STUDIES.matching(),
