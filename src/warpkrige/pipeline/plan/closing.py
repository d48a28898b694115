"""What a run says last."""

from collections.abc import Collection
from pathlib import Path

from warpkrige.pipeline.plan.config import Config
from warpkrige.pipeline.plan.leftovers import current_cards, stale_files

_FULL_STUDIES = {
    "unemployment": "49 state totals predict 3,109 counties, scored against the truth",
    "mumps": "monthly mumps, 1968-88, with seven animations (downloads 5 MB)",
    "midwest": "20 years of daily temperature at 298 stations (downloads from NOAA)",
    "west": "a summer's daily temperature over the western US terrain (downloads from NOAA)",
    "west_rain": "the storms of the New Year flood of 1997, at the same stations",
    "paper_tables": "the papers' tables, rebuilt beside the printed values",
}


def closing_words(config: Config, results: Path = Path("results")) -> str:
    """Where the results are and, after the built-in default run, what else there is to run."""
    lines = [f"\nThe results are in {results.resolve()}"]
    reports = [results / name / "report.html" for name in current_cards(config, results)]
    lines += [f"  {page}" for page in [results / "index.html", *reports] if page.exists()]
    waiting = {name: text for name, text in _FULL_STUDIES.items() if not (results / name).exists()}
    if waiting and "mumps_yearly" in config.default:
        command = "./run snakemake" if Path("run").is_file() else "snakemake"
        lines += ["\nThe full studies run by name:"]
        lines += [f"  {command} {name} --cores 2\n      {text}" for name, text in waiting.items()]
    return "\n".join(lines) + "\n"


def stale_words(config: Config, wanted: Collection[str], results: Path = Path("results")) -> str:
    """The files that could pass for current and are not, if there are any."""
    lines = [f"  {line}\n" for line in stale_files(config, results, wanted)]
    heading = "These results are stale. They are left out of the pages, and can be deleted:\n"
    return "".join(["\n", heading, *lines]) if lines else ""
