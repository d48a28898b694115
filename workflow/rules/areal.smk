# From an areal study's reports to its maps, its targets and its validation.

from warpkrige.pipeline.plan.areal import MODEL_SETTINGS, inputs_of_model
from warpkrige.pipeline.plan.outputs import has_rates


rule fit_covariance:
    input:
        **inputs_of_model(STUDIES, fitted=False),
    output:
        "results/{study}/covariance.nc",
    log:
        "results/{study}/logs/fit_covariance.log",
    wildcard_constraints:
        study=STUDIES.matching("areal"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STUDIES.memory("fit_covariance", growing(1500, per_mb=20)),
        runtime=growing(15, per_mb=0.5),
    params:
        settings=STUDIES.settings(*MODEL_SETTINGS),
        code=code_hash("fit_covariance"),
    script:
        "../scripts/fit_covariance.py"


rule krige:
    input:
        **inputs_of_model(STUDIES),
    output:
        "results/{study}/prediction.nc",
    log:
        "results/{study}/logs/krige.log",
    wildcard_constraints:
        study=STUDIES.matching("areal"),
    conda:
        ENVIRONMENT
    threads: threads_for(mb_each=2, most=4)
    resources:
        mem_mb=STUDIES.memory("krige", growing(2500, per_mb=50)),
        runtime=growing(30, per_mb=2),
    params:
        settings=STUDIES.settings(*MODEL_SETTINGS, "grid", "threshold"),
        code=code_hash("krige"),
    script:
        "../scripts/krige.py"


rule estimate_rates:
    input:
        **inputs_of_model(STUDIES),
    output:
        rates="results/{study}/rates.nc",
        csv="results/{study}/rates.csv",
        gpkg="results/{study}/rates.gpkg",
        hot_spots="results/{study}/hot_spots.csv",
    log:
        "results/{study}/logs/estimate_rates.log",
    wildcard_constraints:
        study=STUDIES.matching("areal", where=has_rates),
    conda:
        ENVIRONMENT
    threads: threads_for(mb_each=10, most=4)
    resources:
        mem_mb=STUDIES.memory("estimate_rates", growing(2000, per_mb=50)),
        runtime=growing(20, per_mb=2),
    params:
        settings=STUDIES.settings(*MODEL_SETTINGS, "threshold"),
        code=code_hash("estimate_rates"),
    script:
        "../scripts/estimate_rates.py"


rule predict_targets:
    input:
        **inputs_of_model(STUDIES),
        target_shapes="results/{study}/target_shapes.nc",
    output:
        "results/{study}/targets.nc",
    log:
        "results/{study}/logs/predict_targets.log",
    wildcard_constraints:
        study=STUDIES.matching("areal"),
    conda:
        ENVIRONMENT
    threads: threads_for(mb_each=10, most=4)
    resources:
        mem_mb=STUDIES.memory("predict_targets", growing(2000, per_mb=50)),
        runtime=growing(20, per_mb=2),
    params:
        settings=STUDIES.settings(*MODEL_SETTINGS, "threshold", "simulations"),
        code=code_hash("predict_targets"),
    script:
        "../scripts/predict_targets.py"


rule cross_validate:
    input:
        **inputs_of_model(STUDIES),
        targets=STUDIES.result_if("targets.nc", "truth"),
        truth=STUDIES.result_if("truth.nc", "truth"),
    output:
        "results/{study}/validation.nc",
    log:
        "results/{study}/logs/cross_validate.log",
    wildcard_constraints:
        study=STUDIES.matching("areal"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STUDIES.memory("cross_validate", growing(2000, per_mb=50)),
        runtime=growing(20, per_mb=2),
    params:
        settings=STUDIES.settings(*MODEL_SETTINGS),
        code=code_hash("cross_validate"),
    script:
        "../scripts/cross_validate.py"
