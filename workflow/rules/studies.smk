# Targets by name: one for each study, and the papers' tables.


rule paper_tables:
    input:
        expand("results/paper_tables/{paper}", paper=["thesis", "stations", "images"]),


with config_errors():
    STUDIES.check_names(rule.name for rule in workflow.rules)

for study_name in CONFIG.studies:

    rule:
        name:
            study_name
        input:
            outputs_of(study_name, STUDIES[study_name]),
