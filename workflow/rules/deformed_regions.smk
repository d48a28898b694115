# The deformation of an areal study: estimated from its series, or borrowed from another study.

from warpkrige.pipeline.plan.areal import lender_of


rule deform_regions:
    input:
        regions="results/{study}/regions.nc",
        observations="results/{study}/observations.nc",
        weights=STUDIES.result_if("weights.nc", "weights"),
    output:
        "results/{study}/deformation.nc",
    log:
        "results/{study}/logs/deform_regions.log",
    wildcard_constraints:
        study=STUDIES.matching("areal", where=lambda s: s.deformation.method != "none"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1500, per_mb=50),
        runtime=growing(20, per_mb=1),
    params:
        settings=STUDIES.settings("deformation", "transform"),
        code=code_hash("deform_regions"),
    script:
        "../scripts/deform_regions.py"


rule borrow_deformation:
    input:
        regions="results/{study}/regions.nc",
        lender=lender_of(STUDIES),
    output:
        "results/{study}/deformation.nc",
    log:
        "results/{study}/logs/borrow_deformation.log",
    wildcard_constraints:
        study=STUDIES.matching("areal", where=lambda s: s.deformation.from_),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000, per_mb=10),
        runtime=growing(10),
    params:
        settings=STUDIES.settings("deformation"),
        code=code_hash("borrow_deformation"),
    script:
        "../scripts/borrow_deformation.py"
