# Frames and videos, for areal and station studies.

from warpkrige.pipeline.plan import animation

with config_errors():
    for study_name, study_settings in CONFIG.studies.items():
        for view_name in animation.views_of(study_settings):
            animation.source_of(study_name, study_settings, view_name)


# A checkpoint, since the number of frames decides how many jobs encode them.
checkpoint render_frames:
    input:
        source=lambda w: animation.shown_file(w.study, STUDIES[w.study], w.view),
        observations="results/{study}/observations.nc",
        regions=STUDIES.result_if("regions.nc", lambda settings: settings.kind == "areal"),
        outlines=STUDIES.result_if("outlines.nc", "outlines"),
        terrain=STUDIES.result_if("terrain.nc", "terrain"),
    output:
        "results/{study}/frames/{view}.nc",
    log:
        "results/{study}/logs/render_frames.{view}.log",
    wildcard_constraints:
        study=STUDIES.matching("areal", "stations"),
        view=animation.ANY_VIEW,
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STUDIES.memory("render_frames", growing(1000, per_mb=2, most=4000)),
        runtime=growing(10, per_mb=0.02),
    params:
        settings=STUDIES.settings("title", "predictor", *animation.FRAME_KEYS),
        code=code_hash("render_frames"),
    script:
        "../scripts/render_frames.py"


rule encode_span:
    input:
        frames="results/{study}/frames/{view}.nc",
    output:
        temp("results/{study}/frames/{view}.{start}-{stop}.mp4"),
    log:
        "results/{study}/logs/encode_span.{view}.{start}-{stop}.log",
    wildcard_constraints:
        view=animation.ANY_VIEW,
        start=r"\d+",
        stop=r"\d+",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000, per_mb=2, most=2000),
        runtime=growing(30),
    params:
        code=code_hash("encode_span"),
    script:
        "../scripts/encode_span.py"


rule encode_video:
    input:
        frames="results/{study}/frames/{view}.nc",
        spans=lambda w: animation.span_files(
            checkpoints.render_frames.get(**w).output[0], STUDIES[w.study].animation
        ),
    output:
        report(
            "results/{study}/{view}.mp4",
            caption="../report/video.rst",
            category="{study}",
            subcategory="Animations",
            labels={"view": "{view}"},
        ),
    log:
        "results/{study}/logs/encode_video.{view}.log",
    wildcard_constraints:
        study=STUDIES.matching("areal", "stations"),
        view=animation.ANY_VIEW,
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000, per_mb=2, most=2000),
        runtime=growing(30),
    params:
        code=code_hash("encode_video"),
    script:
        "../scripts/encode_video.py"


rule write_pngs:
    input:
        frames="results/{study}/frames/{view}.nc",
    output:
        directory("results/{study}/frames/{view}"),
    log:
        "results/{study}/logs/write_pngs.{view}.log",
    wildcard_constraints:
        view=animation.ANY_VIEW,
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000, per_mb=2, most=2000),
        runtime=growing(30),
    params:
        settings=STUDIES.settings("animation.png"),
        code=code_hash("write_pngs"),
    script:
        "../scripts/write_pngs.py"
