# warpkrige: maps of a field from region totals, stations or one image. See README.md.

from snakemake.utils import min_version

min_version("9.20")


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"


rule all:
    default_target: True
    input:
        [outputs_of(name, STUDIES[name]) for name in CONFIG.default],
        "results/index.html",


for rules_file in sorted((workflow_root() / "workflow" / "rules").glob("*.smk")):
    if rules_file.stem not in ("common", "studies", "hooks"):

        include: rules_file


include: "workflow/rules/studies.smk"
include: "workflow/rules/hooks.smk"
