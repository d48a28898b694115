"""What a successful run says last."""

from pathlib import Path

from warpkrige.plan.config import Config

_FULL_STUDIES = {
    "unemployment": "49 state totals predict 3,109 counties, scored against the truth",
    "mumps": "monthly mumps, 1968-88, with seven animations (downloads 5 MB)",
    "midwest": "20 years of daily temperature at 298 stations (downloads from NOAA)",
    "paper_tables": "the papers' tables, rebuilt beside the printed values",
}


def closing_words(config: Config, results: Path = Path("results")) -> str:
    """Where the results are and, after the built-in default run, what else there is to run."""
    lines = [f"\nThe results are in {results.resolve()}"]
    pages = [results / "index.html", *(results / name / "report.html" for name in config.studies)]
    lines += [f"  {page}" for page in pages if page.exists()]
    waiting = {name: text for name, text in _FULL_STUDIES.items() if not (results / name).exists()}
    if waiting and "mumps_yearly" in config.default:
        command = "./run snakemake" if Path("run").is_file() else "snakemake"
        lines += ["\nThe full studies run by name:"]
        lines += [f"  {command} {name} --cores 2\n      {text}" for name, text in waiting.items()]
    return "\n".join(lines) + "\n"
