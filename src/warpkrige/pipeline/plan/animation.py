"""What the rules for frames and videos need to know."""

from pathlib import Path

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.results.headers import header_of
from warpkrige.settings.animation import AnimationSettings
from warpkrige.settings.slices import setting_at
from warpkrige.settings.study import StudySettings

SOURCES = {
    "areal": {
        "raw": "observations",
        "filled": "smoothed",
        "smoothed": "smoothed",
        "kernel": "kernel_smooth",
        "kriged": "prediction",
        "risk": "rates",
        "outbreaks": "outbreaks",
        "uncertainty": "prediction",
    },
    "stations": {
        "raw": "observations",
        "filled": "filled",
        "kriged": "prediction",
        "anomaly": "prediction",
        "exceedance": "prediction",
        "uncertainty": "prediction",
    },
}
"""The result that each view shows, by the kind of study."""

ANY_VIEW = "|".join(sorted({view for views in SOURCES.values() for view in views}))

COLOUR_KEYS = tuple(
    f"animation.{key}"
    for key in ("colour_map", "uncertainty_colour_map", "diverging_colour_map", "scale", "limits")
)
FRAME_KEYS = COLOUR_KEYS + tuple(
    f"animation.{key}"
    for key in (
        "span",
        "size",
        "frames_per_period",
        "frames_per_second",
        "interpolation",
    )
)


def views_of(settings: StudySettings) -> list[str]:
    """The views that a study asks for."""
    return list(dict.fromkeys(setting_at(settings, "animation.views") or ()))


def source_of(name: str, settings: StudySettings, view: str) -> str:
    """The stem of the result that a view shows."""
    sources = SOURCES[settings.kind]
    if view not in sources:
        raise WarpkrigeError(
            f"The study '{name}' is of kind {settings.kind}, which has no view '{view}'. "
            f"In animation.views, choose from: {', '.join(sources)}."
        )
    if sources[view] == "rates" and setting_at(settings, "predictor") != "ensemble":
        raise WarpkrigeError(
            f"In the study '{name}', the view '{view}' needs `predictor: ensemble`. Set that, or "
            f"take '{view}' out of animation.views."
        )
    if view == "exceedance" and setting_at(settings, "threshold") is None:
        raise WarpkrigeError(
            f"In the study '{name}', the view '{view}' needs a `threshold`. Set one, or take "
            f"'{view}' out of animation.views."
        )
    return sources[view]


def shown_file(name: str, settings: StudySettings, view: str) -> str:
    """The path of the result that a view shows."""
    return f"results/{name}/{source_of(name, settings, view)}.nc"


def span_files(frames: str, animation: AnimationSettings) -> list[str]:
    """The videos to join for a frames file; none if one job can encode it whole."""
    spans = frame_spans(frames, animation.frames_per_job)
    stem = frames.removesuffix(".nc")
    return [f"{stem}.{start}-{stop}.mp4" for start, stop in spans] if len(spans) > 1 else []


def frame_spans(frames: str | Path, frames_per_job: int) -> list[tuple[int, int]]:
    """Cut the video of a frames file into even spans (start, stop), one for each job."""
    header = header_of(frames)
    count = header.sizes.get("time", 1) * int(header.attrs.get("frames_per_period", 1))
    jobs = -(-count // frames_per_job)
    return [(count * job // jobs, count * (job + 1) // jobs) for job in range(jobs)]
