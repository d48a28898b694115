# An areal study's figures, each study's report, and the page that lists them.

from warpkrige.pipeline.plan.animation import COLOUR_KEYS
from warpkrige.pipeline.plan.outputs import frames_of, reported_on, videos_of


rule draw_areal:
    input:
        results=STUDIES.each(reported_on),
    output:
        report(
            directory("results/{study}/figures"),
            patterns=["{name}.png"],
            caption="../report/figure.rst",
            category="{study}",
            subcategory="Figures",
        ),
    log:
        "results/{study}/logs/draw_areal.log",
    wildcard_constraints:
        study=STUDIES.matching("areal"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STUDIES.memory("draw_areal", growing(1200, per_mb=2, most=4000)),
        runtime=growing(10, per_mb=0.02),
    params:
        settings=STUDIES.settings(*COLOUR_KEYS),
        code=code_hash("draw_areal"),
    script:
        "../scripts/draw_areal.py"


rule write_report:
    input:
        results=STUDIES.each(reported_on),
        videos=STUDIES.each(videos_of),
        frames=STUDIES.each(frames_of),
        figures="results/{study}/figures",
    output:
        report(
            "results/{study}/report.html",
            caption="../report/report.rst",
            category="{study}",
            subcategory="Report",
            labels={"page": "report"},
        ),
    log:
        "results/{study}/logs/write_report.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STUDIES.memory("write_report", growing(1500, per_mb=2, most=4000)),
        runtime=growing(15, per_mb=0.02),
    params:
        settings=STUDIES.all_settings,
        code=code_hash("write_report"),
    script:
        "../scripts/write_report.py"


# Other current studies are listed too. They are no inputs, or listing them would rebuild them.
rule write_index:
    input:
        expand("results/{study}/report.html", study=CONFIG.default),
    output:
        "results/index.html",
    log:
        "results/write_index.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        code=code_hash("write_index"),
    script:
        "../scripts/write_index.py"
