# The thesis's smoothers, its outbreak rule, and its tables.


rule smooth:
    input:
        regions="results/{study}/regions.nc",
        observations="results/{study}/observations.nc",
    output:
        "results/{study}/smoothed.nc",
    log:
        "results/{study}/logs/smooth.log",
    wildcard_constraints:
        study=STUDIES.matching("areal"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(800, per_mb=40),
        runtime=growing(10, per_mb=0.2),
    params:
        settings=STUDIES.settings("smoothing.size", "smoothing.over"),
        code=code_hash("smooth"),
    script:
        "../scripts/smooth.py"


rule smooth_by_kernel:
    input:
        regions="results/{study}/regions.nc",
        observations="results/{study}/observations.nc",
    output:
        "results/{study}/kernel_smooth.nc",
    log:
        "results/{study}/logs/smooth_by_kernel.log",
    wildcard_constraints:
        study=STUDIES.matching("areal"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1200, per_mb=40),
        runtime=growing(15, per_mb=0.5),
    params:
        settings=STUDIES.settings("smoothing.bandwidth", "grid"),
        code=code_hash("smooth_by_kernel"),
    script:
        "../scripts/smooth_by_kernel.py"


rule detect_outbreaks:
    input:
        regions="results/{study}/regions.nc",
        observations="results/{study}/observations.nc",
    output:
        outbreaks="results/{study}/outbreaks.nc",
        episodes="results/{study}/outbreaks.csv",
    log:
        "results/{study}/logs/detect_outbreaks.log",
    wildcard_constraints:
        study=STUDIES.matching("areal"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(800, per_mb=40),
        runtime=growing(10, per_mb=0.2),
    params:
        settings=STUDIES.settings("outbreaks", "transform"),
        code=code_hash("detect_outbreaks"),
    script:
        "../scripts/detect_outbreaks.py"


rule tabulate_thesis:
    input:
        regions="results/mumps/regions.nc",
        observations="results/mumps/observations.nc",
    output:
        directory("results/paper_tables/thesis"),
    log:
        "results/paper_tables/logs/tabulate_thesis.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000),
        runtime=growing(15),
    params:
        code=code_hash("tabulate_thesis"),
    script:
        "../scripts/tabulate_thesis.py"
