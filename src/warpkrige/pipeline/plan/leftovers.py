"""What lies under results/ although the config no longer leads to it."""

import json
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from warpkrige.io.atomic import PARTIAL
from warpkrige.pipeline.plan.animation import ANY_VIEW
from warpkrige.pipeline.plan.config import Config
from warpkrige.pipeline.plan.contents import fingerprint
from warpkrige.pipeline.plan.outputs import files_of
from warpkrige.settings.study import StudySettings

_CARD = '<script type="application/json" id="card">'
_OURS = re.compile(
    r"(regions|observations|weights|target_shapes|truth|outlines|ghcn|field|kernels|covariance"
    r"|deformation|dilatation|isotropic|prediction|validation|filled|smoothed|kernel_smooth)\.nc"
    r"|(terrain|covariates)\.nc|geotiff"
    r"|(targets|rates)\.(nc|csv|gpkg)|hot_spots\.csv|outbreaks\.(nc|csv)|candidates/\w+\.nc"
    rf"|({ANY_VIEW})\.mp4|frames/({ANY_VIEW})(\.nc)?"
)
"""The results that only some studies have. Files of a user's own rules are none of our business."""


def card_of(report: Path) -> dict[str, Any] | None:
    """What a report says of itself, on one line of its head."""
    if not report.is_file():
        return None
    with report.open(encoding="utf-8", errors="replace") as lines:
        for line in lines:
            if line.startswith(_CARD):
                return dict(json.loads(line.removeprefix(_CARD).removesuffix("</script>\n")))
            if line.startswith("</head>"):
                break
    return None


def current_cards(config: Config, results: Path) -> dict[str, dict[str, Any]]:
    """The cards of the reports that were made from the config and the files as they are now."""
    cards = {name: card_of(results / name / "report.html") for name in sorted(config.studies)}
    return {
        name: card
        for name, card in cards.items()
        if card and not _is_outdated(card, config.studies[name])
    }


def _is_outdated(card: dict[str, Any], settings: StudySettings) -> bool:
    """A report of the first release has no fingerprint, and gets the benefit of the doubt."""
    then = card.get("fingerprint", {})
    return any(then.get(key, now) != now for key, now in fingerprint(settings).items())


def stale_files(config: Config, results: Path, wanted: Collection[str] = ()) -> Iterator[str]:
    """A line on each thing that could pass for current and is not. This run `wanted` some more."""
    for folder in sorted(results.glob("*/")):
        name, card = folder.name, card_of(folder / "report.html")
        made = [*folder.glob("*"), *folder.glob("frames/*"), *folder.glob("candidates/*")]
        ours = sorted(p for p in made if _OURS.fullmatch(p.relative_to(folder).as_posix()))
        if name not in config.studies:
            if card or (ours and (folder / "logs").is_dir()):
                yield f"{folder}/: the config has no study '{name}'"
            continue
        kept = {*files_of(name, config.studies[name]), *wanted}
        for path in ours:
            if f"results/{path.relative_to(results).as_posix()}" not in kept:
                yield f"{path}: the study no longer asks for it"
        if card and _is_outdated(card, config.studies[name]):
            yield f"{folder}/: its settings or files have changed since; run `snakemake {name}`"


def clear_partial_files(results: Path) -> None:
    """Delete what killed jobs had begun to write. No job may be running."""
    for pattern in (".*", "*/.*", "*/*/.*", "*/frames/*/.*"):
        for path in results.glob(pattern):
            if PARTIAL.fullmatch(path.name):
                with suppress(OSError):
                    path.unlink()
