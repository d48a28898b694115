"""Rule write_report: one self-contained page about a study."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr
import yaml

from warpkrige.pipeline.plan.contents import fingerprint
from warpkrige.pipeline.report.report_maps import explorer_of, morph_of
from warpkrige.pipeline.report.report_tables import ranking_of, tables_of
from warpkrige.pipeline.report.report_text import credits_of, findings_of, notes_of
from warpkrige.pipeline.report.risks import has_risk, opens_on_risk
from warpkrige.pipeline.report.showing import Results, is_simulated, title_of
from warpkrige.render.report.explorer import pack_explorer
from warpkrige.render.report.media import embed_figure, embed_videos, thumbnail
from warpkrige.render.report.pages import KINDS, write_page
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.section import as_plain
from warpkrige.settings.stations import StationsSettings
from warpkrige.settings.study import StudySettings


def write_report(
    path: str | Path,
    name: str,
    results: Results,
    settings: StudySettings,
    figures: Sequence[Path] = (),
    videos: Sequence[tuple[Path, xr.Dataset]] = (),
    warnings: Sequence[str] = (),
) -> None:
    """Write the report. ``results`` are by their files' stems; each video comes with its frames."""
    kind = settings.kind
    title = title_of(results["field" if kind == "raster" else "observations"], settings) or name
    findings = findings_of(results)
    # The kriged map is the study's answer, so it is the first to get room on the page.
    films = embed_videos(sorted(videos, key=lambda video: video[0].stem != "kriged"))
    pictures = [embed_figure(figure) for figure in figures]
    explorer = None
    if isinstance(settings, ArealSettings | StationsSettings):
        explorer = pack_explorer(explorer_of(results, settings.animation))
    covers = [film.poster for film in films if film.poster] + [each.source for each in pictures]
    card = {
        "title": title,
        "kind": KINDS[kind],
        "simulated": is_simulated(*results.values()),
        "summary": next((lines[0] for lines in findings.values()), ""),
        "picture": thumbnail(covers[0]) if covers else "",
        "videos": [film.name for film in films],
        "fingerprint": fingerprint(settings),
    }
    report = {
        "name": name,
        "kind": card["kind"],
        "simulated": card["simulated"],
        "findings": findings,
        "warnings": warnings,
        "explorer": explorer,
        "has_risk": has_risk(results),
        "opens_on_map": opens_on_risk(results),
        "ranking": ranking_of(results["rates"]) if has_risk(results) else None,
        "morph": morph_of(results),
        "videos": films,
        "figures": pictures,
        "tables": tables_of(results),
        "notes": notes_of(results),
        "settings": yaml.safe_dump(
            as_plain(settings), sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        "credits": credits_of(results, settings),
    }
    write_page(path, "report.html", title, report=report, card=card)
