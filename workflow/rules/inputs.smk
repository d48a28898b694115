# From published files and users' own to the first results.

import re

from warpkrige.pipeline.plan.inputs import (
    DOWNLOADS,
    downloads,
    maps_with_columns,
    plane_of,
    with_covariate_names,
)
from warpkrige.io.sources.catalogue import FILES


rule fetch:
    output:
        f"{DOWNLOADS}/{{file}}",
    log:
        f"{DOWNLOADS}/logs/{{file}}.log",
    wildcard_constraints:
        file="|".join(map(re.escape, FILES)),
    # Compute nodes often have no network.
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=30,
    params:
        code=code_hash("fetch"),
    script:
        "../scripts/fetch.py"


rule project_regions:
    input:
        files=STUDIES.files("regions", into="regions.nc"),
        downloads=downloads(STUDIES, "regions"),
    output:
        "results/{study}/regions.nc",
    log:
        "results/{study}/logs/project_regions.log",
    wildcard_constraints:
        study=STUDIES.matching("areal"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000, per_mb=20),
        runtime=growing(10, per_mb=0.1),
    params:
        settings=STUDIES.settings("regions", "projection"),
        code=code_hash("project_regions"),
    script:
        "../scripts/project_regions.py"


rule read_observations:
    input:
        regions="results/{study}/regions.nc",
        weights=STUDIES.result_if("weights.nc", lambda s: s.weights and s.reports_need_weights),
        maps=STUDIES.each(maps_with_columns),
        files=STUDIES.files("observations", "other_levels", into="observations.nc"),
        downloads=downloads(STUDIES, "observations", "other_levels"),
    output:
        "results/{study}/observations.nc",
    log:
        "results/{study}/logs/read_observations.log",
    wildcard_constraints:
        study=STUDIES.matching("areal"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STUDIES.memory("read_observations", growing(1000, per_mb=30), table_sizes),
        runtime=growing(10, per_mb=0.1),
    params:
        settings=with_covariate_names(
            STUDIES, "observations", "other_levels", "per", if_named=["regions", "weights"]
        ),
        code=code_hash("read_observations"),
    script:
        "../scripts/read_observations.py"


rule read_weights:
    input:
        regions="results/{study}/regions.nc",
        files=STUDIES.files("weights", into="weights.nc"),
        downloads=downloads(STUDIES, "weights"),
    output:
        "results/{study}/weights.nc",
    log:
        "results/{study}/logs/read_weights.log",
    wildcard_constraints:
        study=STUDIES.matching("areal", where=lambda settings: settings.weights),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000, per_mb=20),
        runtime=growing(10, per_mb=0.1),
    params:
        settings=with_covariate_names(STUDIES, "weights"),
        code=code_hash("read_weights"),
    script:
        "../scripts/read_weights.py"


rule read_targets:
    input:
        plane=STUDIES.each(plane_of),
        station_covariates=STUDIES.result_if(
            "covariates.nc", lambda s: s.kind == "stations" and s.reads_covariates
        ),
        files=STUDIES.files("targets", into="target_shapes.nc"),
        downloads=downloads(STUDIES, "targets"),
    output:
        "results/{study}/target_shapes.nc",
    log:
        "results/{study}/logs/read_targets.log",
    wildcard_constraints:
        study=STUDIES.matching("areal", "stations", where=lambda settings: settings.targets),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000, per_mb=20),
        runtime=growing(10, per_mb=0.1),
    params:
        settings=STUDIES.settings(
            "targets", "stations.elevation", "preparation.elevation", "terrain"
        ),
        code=code_hash("read_targets"),
    script:
        "../scripts/read_targets.py"


rule read_covariates:
    input:
        regions="results/{study}/regions.nc",
        observations="results/{study}/observations.nc",
        weights=STUDIES.result_if("weights.nc", "weights"),
        target_shapes=STUDIES.result_if("target_shapes.nc", "targets"),
        files=STUDIES.files("covariates", "weights", into="covariates.nc"),
    output:
        "results/{study}/covariates.nc",
    log:
        "results/{study}/logs/read_covariates.log",
    wildcard_constraints:
        study=STUDIES.matching("areal", where=lambda settings: settings.covariate_files),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(2000, per_mb=30),
        runtime=growing(10, per_mb=0.1),
    params:
        settings=STUDIES.settings("covariates", "observations.time", "weights", "targets.id"),
        code=code_hash("read_covariates"),
    script:
        "../scripts/read_covariates.py"


rule read_station_covariates:
    input:
        observations="results/{study}/observations.nc",
        files=STUDIES.files(
            "covariates", "stations", "observations", "targets", into="covariates.nc"
        ),
        downloads=downloads(STUDIES, "targets"),
    output:
        "results/{study}/covariates.nc",
    log:
        "results/{study}/logs/read_station_covariates.log",
    wildcard_constraints:
        study=STUDIES.matching("stations", where=lambda settings: settings.reads_covariates),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(2000, per_mb=30, most=8000),
        runtime=growing(10, per_mb=0.1),
    params:
        settings=STUDIES.settings(
            "covariates", "stations", "observations", "targets", "preparation.elevation", "terrain"
        ),
        code=code_hash("read_station_covariates"),
    script:
        "../scripts/read_station_covariates.py"


rule read_terrain:
    input:
        observations="results/{study}/observations.nc",
        target_shapes=STUDIES.result_if("target_shapes.nc", "targets"),
        files=STUDIES.files("terrain", into="terrain.nc"),
        downloads=downloads(STUDIES, "terrain"),
    output:
        "results/{study}/terrain.nc",
    log:
        "results/{study}/logs/read_terrain.log",
    wildcard_constraints:
        study=STUDIES.matching("stations", where=lambda settings: settings.terrain),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1500, per_mb=2, most=4000),
        runtime=growing(10, per_mb=0.02),
    params:
        settings=STUDIES.settings("terrain"),
        code=code_hash("read_terrain"),
    script:
        "../scripts/read_terrain.py"


rule read_outlines:
    input:
        plane=STUDIES.each(plane_of),
        files=STUDIES.files("outlines", into="outlines.nc"),
        downloads=downloads(STUDIES, "outlines"),
    output:
        "results/{study}/outlines.nc",
    log:
        "results/{study}/logs/read_outlines.log",
    wildcard_constraints:
        study=STUDIES.matching("stations", where=lambda settings: settings.outlines),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000, per_mb=20),
        runtime=growing(10, per_mb=0.1),
    params:
        settings=STUDIES.settings("outlines"),
        code=code_hash("read_outlines"),
    script:
        "../scripts/read_outlines.py"


rule read_truth:
    input:
        target_shapes="results/{study}/target_shapes.nc",
        observations="results/{study}/observations.nc",
        weights=STUDIES.result_if("weights.nc", lambda s: s.weights and s.truth.lacks_persons),
        files=STUDIES.files("truth", into="truth.nc"),
        downloads=downloads(STUDIES, "truth"),
    output:
        "results/{study}/truth.nc",
    log:
        "results/{study}/logs/read_truth.log",
    wildcard_constraints:
        study=STUDIES.matching("areal", where=lambda settings: settings.truth),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STUDIES.memory("read_truth", growing(1000, per_mb=30)),
        runtime=growing(10, per_mb=0.1),
    params:
        settings=STUDIES.settings("truth", "per"),
        code=code_hash("read_truth"),
    script:
        "../scripts/read_truth.py"


rule export_targets:
    input:
        targets="results/{study}/targets.nc",
    output:
        csv="results/{study}/targets.csv",
        gpkg="results/{study}/targets.gpkg",
    log:
        "results/{study}/logs/export_targets.log",
    wildcard_constraints:
        study=STUDIES.matching("areal", "stations", where=lambda settings: settings.targets),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000, per_mb=30),
        runtime=growing(10, per_mb=0.1),
    params:
        code=code_hash("export_targets"),
    script:
        "../scripts/export_targets.py"


rule export_grids:
    input:
        prediction="results/{study}/prediction.nc",
    output:
        directory("results/{study}/geotiff"),
    log:
        "results/{study}/logs/export_grids.log",
    wildcard_constraints:
        study=STUDIES.matching("areal", "stations"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1500,
        runtime=growing(10, per_mb=0.01),
    params:
        settings=STUDIES.settings("geotiff"),
        code=code_hash("export_grids"),
    script:
        "../scripts/export_grids.py"
