# Raster studies: the deformation of one dense image.


# Memory follows the pixels, which a simulated or well compressed input does not show.
rule read_field:
    input:
        files=STUDIES.files("field", into="field.nc"),
    output:
        "results/{study}/field.nc",
    log:
        "results/{study}/logs/read_field.log",
    wildcard_constraints:
        study=STUDIES.matching("raster"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(2500, per_mb=20, most=4000),
        runtime=growing(10),
    params:
        settings=STUDIES.settings("field"),
        code=code_hash("read_field"),
    script:
        "../scripts/read_field.py"


rule estimate_dilatation:
    input:
        field="results/{study}/field.nc",
    output:
        "results/{study}/dilatation.nc",
    log:
        "results/{study}/logs/estimate_dilatation.log",
    wildcard_constraints:
        study=STUDIES.matching("raster", where=lambda settings: settings.seeks_isotropy),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STUDIES.memory("estimate_dilatation", growing(1000, per_mb=60, most=6000)),
        runtime=growing(20),
    params:
        settings=STUDIES.settings("deformation"),
        code=code_hash("estimate_dilatation"),
    script:
        "../scripts/estimate_dilatation.py"


rule reconstruct_map:
    input:
        field="results/{study}/field.nc",
        dilatation="results/{study}/dilatation.nc",
    output:
        deformation="results/{study}/deformation.nc",
        isotropic="results/{study}/isotropic.nc",
    log:
        "results/{study}/logs/reconstruct_map.log",
    wildcard_constraints:
        study=STUDIES.matching("raster", where=lambda settings: settings.seeks_isotropy),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STUDIES.memory("reconstruct_map", growing(1000, per_mb=80, most=8000)),
        runtime=growing(15),
    params:
        settings=STUDIES.settings("deformation.bandwidth", "deformation.coefficient"),
        code=code_hash("reconstruct_map"),
    script:
        "../scripts/reconstruct_map.py"


rule cumulate_variations:
    input:
        field="results/{study}/field.nc",
    output:
        "results/{study}/deformation.nc",
    log:
        "results/{study}/logs/cumulate_variations.log",
    wildcard_constraints:
        study=STUDIES.matching("raster", where=lambda settings: not settings.seeks_isotropy),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000, per_mb=100, most=6000),
        runtime=growing(10),
    params:
        settings=STUDIES.settings("deformation"),
        code=code_hash("cumulate_variations"),
    script:
        "../scripts/cumulate_variations.py"


rule draw_image:
    input:
        field="results/{study}/field.nc",
        deformation="results/{study}/deformation.nc",
        isotropic=STUDIES.result_if("isotropic.nc", lambda settings: settings.seeks_isotropy),
    output:
        report(
            directory("results/{study}/figures"),
            patterns=["{name}.png"],
            caption="../report/figure.rst",
            category="{study}",
            subcategory="Figures",
        ),
    log:
        "results/{study}/logs/draw_image.log",
    wildcard_constraints:
        study=STUDIES.matching("raster"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STUDIES.memory("draw_image", growing(1000, per_mb=6, most=6000)),
        runtime=growing(10),
    params:
        code=code_hash("draw_image"),
    script:
        "../scripts/draw_image.py"


rule tabulate_images:
    output:
        directory("results/paper_tables/images"),
    log:
        "results/paper_tables/logs/tabulate_images.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        seeds=3,
        code=code_hash("tabulate_images"),
    script:
        "../scripts/tabulate_images.py"
