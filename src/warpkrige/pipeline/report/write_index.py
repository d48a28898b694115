"""Rule write_index: a page that lists every study with a current report."""

from pathlib import Path

from warpkrige.pipeline.plan.config import Config
from warpkrige.pipeline.plan.leftovers import current_cards
from warpkrige.render.report.pages import write_page


def write_index(path: str | Path, config: Config) -> None:
    """List the current reports in the folders beside ``path``."""
    cards = current_cards(config, Path(path).parent)
    if cards or Path(path).exists():
        studies = [{"name": name, **card} for name, card in cards.items()]
        write_page(path, "index.html", "Studies", studies=studies)
