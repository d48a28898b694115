# Station studies, from records to figures.

from warpkrige.pipeline.plan.animation import COLOUR_KEYS
from warpkrige.pipeline.plan.areal import lender_of
from warpkrige.pipeline.plan.outputs import results_of
from warpkrige.pipeline.plan.stations import (
    ANY_CANDIDATE,
    candidate_files,
    candidate_keys,
)

# What the records of a fit are made from.
STATION_RECORDS = {
    "observations": "results/{study}/observations.nc",
    "terrain": STUDIES.result_if("terrain.nc", "terrain"),
    "covariates": STUDIES.result_if("covariates.nc", lambda settings: settings.reads_covariates),
}


rule fetch_ghcn:
    output:
        "results/{study}/ghcn.nc",
    log:
        "results/{study}/logs/fetch_ghcn.log",
    wildcard_constraints:
        study=STUDIES.matching("stations", where=lambda settings: settings.is_ghcn),
    # Compute nodes often have no network.
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=4000,
        runtime=240,
    params:
        settings=STUDIES.settings("observations"),
        code=code_hash("fetch_ghcn"),
    script:
        "../scripts/fetch_ghcn.py"


rule read_stations:
    input:
        files=STUDIES.files("stations", "observations", into="observations.nc"),
        ghcn=STUDIES.result_if("ghcn.nc", lambda settings: settings.is_ghcn),
    output:
        "results/{study}/observations.nc",
    log:
        "results/{study}/logs/read_stations.log",
    wildcard_constraints:
        study=STUDIES.matching("stations"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STUDIES.memory("read_stations", growing(1000, per_mb=80), table_sizes),
        runtime=growing(10, per_mb=0.1),
    params:
        settings=STUDIES.settings(
            "stations", "observations", "projection", "preparation", "transform", "terrain"
        ),
        code=code_hash("read_stations"),
    script:
        "../scripts/read_stations.py"


rule fit_deformation:
    input:
        **STATION_RECORDS,
        lender=lambda wildcards: (
            lender_of(STUDIES)(wildcards) if wildcards.candidate == "borrowed" else []
        ),
    output:
        "results/{study}/candidates/{candidate}.nc",
    log:
        "results/{study}/logs/fit_deformation.{candidate}.log",
    wildcard_constraints:
        study=STUDIES.matching("stations"),
        candidate=ANY_CANDIDATE,
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STUDIES.memory("fit_deformation", growing(1000, per_mb=40)),
        runtime=growing(20, per_mb=0.3),
    params:
        settings=lambda wildcards: STUDIES.settings(*candidate_keys(wildcards.candidate))(wildcards),
        code=code_hash("fit_deformation"),
    script:
        "../scripts/fit_deformation.py"


rule choose_deformation:
    input:
        **STATION_RECORDS,
        candidates=STUDIES.each(candidate_files),
    output:
        deformation="results/{study}/deformation.nc",
        covariance="results/{study}/covariance.nc",
    log:
        "results/{study}/logs/choose_deformation.log",
    wildcard_constraints:
        study=STUDIES.matching("stations"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STUDIES.memory("choose_deformation", growing(1000, per_mb=30)),
        runtime=growing(10, per_mb=0.1),
    params:
        settings=STUDIES.settings(
            "deformation.method",
            "deformation.from",
            "deformation.correlation",
            "covariance.own_errors",
        ),
        code=code_hash("choose_deformation"),
    script:
        "../scripts/choose_deformation.py"


rule krige_stations:
    input:
        **STATION_RECORDS,
        deformation="results/{study}/deformation.nc",
    output:
        "results/{study}/prediction.nc",
    log:
        "results/{study}/logs/krige_stations.log",
    wildcard_constraints:
        study=STUDIES.matching("stations"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STUDIES.memory("krige_stations", growing(2000, per_mb=20)),
        runtime=growing(30, per_mb=1),
    params:
        settings=STUDIES.settings("grid", "threshold", "transform"),
        code=code_hash("krige_stations"),
    script:
        "../scripts/krige_stations.py"


rule predict_station_targets:
    input:
        **STATION_RECORDS,
        deformation="results/{study}/deformation.nc",
        target_shapes="results/{study}/target_shapes.nc",
    output:
        "results/{study}/targets.nc",
    log:
        "results/{study}/logs/predict_station_targets.log",
    wildcard_constraints:
        study=STUDIES.matching("stations", where=lambda settings: settings.targets),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STUDIES.memory("predict_station_targets", growing(2000, per_mb=40)),
        runtime=growing(20, per_mb=0.5),
    params:
        settings=STUDIES.settings("threshold", "simulations", "transform"),
        code=code_hash("predict_station_targets"),
    script:
        "../scripts/predict_station_targets.py"


rule validate_stations:
    input:
        **STATION_RECORDS,
        deformation="results/{study}/deformation.nc",
        isotropic="results/{study}/candidates/isotropic.nc",
    output:
        "results/{study}/validation.nc",
    log:
        "results/{study}/logs/validate_stations.log",
    wildcard_constraints:
        study=STUDIES.matching("stations"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STUDIES.memory("validate_stations", growing(2000, per_mb=20)),
        runtime=growing(20, per_mb=0.1),
    params:
        code=code_hash("validate_stations"),
    script:
        "../scripts/validate_stations.py"


rule fill_gaps:
    input:
        **STATION_RECORDS,
        deformation="results/{study}/deformation.nc",
    output:
        "results/{study}/filled.nc",
    log:
        "results/{study}/logs/fill_gaps.log",
    wildcard_constraints:
        study=STUDIES.matching("stations"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STUDIES.memory("fill_gaps", growing(1000, per_mb=60)),
        runtime=growing(20, per_mb=0.5),
    params:
        code=code_hash("fill_gaps"),
    script:
        "../scripts/fill_gaps.py"


rule draw_stations:
    input:
        results=STUDIES.each(results_of),
    output:
        report(
            directory("results/{study}/figures"),
            patterns=["{name}.png"],
            caption="../report/figure.rst",
            category="{study}",
            subcategory="Figures",
        ),
    log:
        "results/{study}/logs/draw_stations.log",
    wildcard_constraints:
        study=STUDIES.matching("stations"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STUDIES.memory("draw_stations", growing(1500, per_mb=2, most=8000)),
        runtime=growing(10),
    params:
        settings=STUDIES.settings(*COLOUR_KEYS),
        code=code_hash("draw_stations"),
    script:
        "../scripts/draw_stations.py"


rule tabulate_stations:
    input:
        observations="results/midwest/observations.nc",
    output:
        directory("results/paper_tables/stations"),
    log:
        "results/paper_tables/logs/tabulate_stations.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1500,
        runtime=30,
    params:
        code=code_hash("tabulate_stations"),
    script:
        "../scripts/tabulate_stations.py"
