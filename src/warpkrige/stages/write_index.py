"""Rule write_index: a page that lists every study with a report."""

import json
from pathlib import Path
from typing import Any

from warpkrige.render.pages import write_page

_CARD = '<script type="application/json" id="card">'


def write_index(path: str | Path) -> None:
    """List the reports in the folders beside ``path``, if there are any."""
    reports = sorted(Path(path).parent.glob("*/report.html"))
    studies = [{"name": page.parent.name, **card} for page in reports if (card := _card_of(page))]
    if studies:
        write_page(path, "index.html", "Studies", studies=studies)


def _card_of(report: Path) -> dict[str, Any] | None:
    """What a report says of itself, on one line of its head."""
    with report.open(encoding="utf-8", errors="replace") as lines:
        for line in lines:
            if line.startswith(_CARD):
                return dict(json.loads(line.removeprefix(_CARD).removesuffix("</script>\n")))
            if line.startswith("</head>"):
                break
    return None
