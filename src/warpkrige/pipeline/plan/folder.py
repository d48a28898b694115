"""A user's working folder: the files that start it, and its config as Snakemake will read it."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from warpkrige.core.errors import WarpkrigeError
from warpkrige.pipeline.plan.config import workflow_root

PROFILE = "profiles/default/config.yaml"

_SNAKEFILE = '''\
"""Runs the installed warpkrige on the studies of config.yaml. Rules of your own can go below."""

import warpkrige


configfile: "config.yaml"


include: warpkrige.snakefile()


# An included file cannot set the default target.
rule _default:
    default_target: True
    input:
        rules.all.input,
'''

_HEAD = """\
# Your studies. `warpkrige check` says what it understands of them, and `snakemake --cores 2` builds
# them under results/. Paths are relative to this folder.

# A folder or URL with copies of the built-in sources, tried before their publishers.
mirror: null

# What plain `snakemake` builds. Without this: your studies, or else the built-in examples.
# default: [mumps_yearly, swirl, bend]

studies:
"""

_EXAMPLES = """\
  # One study of each kind. To use one, remove its "# " marks and put in your own names.
  #
  # deaths:
  #   kind: areal
  #   regions: {path: districts.gpkg, id: district}
  #   observations:
  #     path: deaths.csv
  #     region: district
  #     time: year  # optional
  #     count: deaths  # for means, `value: COLUMN` in place of count and population
  #     population: persons
  #   per: 100000
  #   weights: {path: towns.gpkg, column: persons}  # optional: where people live
  #   targets: {path: towns.gpkg, id: town}  # optional: other polygons to predict
  #
  # gauges:
  #   kind: stations
  #   stations: {path: sites.csv, id: site, x: lon, y: lat}
  #   observations: {path: daily.csv, station: site, time: date, value: tmax}
  #
  # image:
  #   kind: raster
  #   field: {path: field.nc, variable: z}
"""


def starter_files(studies: Mapping[str, Any], notes: Sequence[str] = ()) -> dict[str, str]:
    """The text of each file of a new folder, with these drafted studies and notes on them."""
    drafted = ""
    if studies:
        lines = [f"# {line}" for note in notes for line in textwrap.wrap(note, 96)]
        lines += yaml.safe_dump(dict(studies), sort_keys=False, allow_unicode=True).splitlines()
        drafted = "".join(f"  {line}\n" for line in lines) + "\n"
    return {
        "Snakefile": _SNAKEFILE,
        "config.yaml": _HEAD + drafted + _EXAMPLES,
        PROFILE: (workflow_root() / PROFILE).read_text(encoding="utf-8"),
    }


def study_name(path: str) -> str:
    """A name for the study of a table, which no rule and no built-in study has."""
    stem = re.sub(r"[^a-z0-9]+", "_", Path(path).name.split(".")[0].lower()).strip("_")
    return f"my_{stem[:40] or 'study'}"


class _StrictLoader(yaml.SafeLoader):
    """YAML lets a repeated key replace the first in silence."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [key for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
        for at, key in enumerate(keys):
            if key.value in (earlier.value for earlier in keys[:at]):
                problem = f"the key '{key.value}' is there twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
        return super().construct_mapping(node, deep)


def read_config(path: Path) -> dict[str, Any]:
    """A user's config file. Unlike Snakemake's, a refusal names the line."""
    try:
        config = yaml.load(path.read_text(encoding="utf-8"), _StrictLoader)
    except FileNotFoundError:
        raise WarpkrigeError(
            f"There is no {path}. Run this in a folder that `warpkrige init` made, or name the "
            "file with --configfile."
        ) from None
    except OSError as error:
        raise WarpkrigeError(f"{path} cannot be read: {error.strerror}.") from None
    except (UnicodeError, yaml.reader.ReaderError):
        raise WarpkrigeError(f"{path} is not UTF-8, which Snakemake needs. Save it so.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise WarpkrigeError(
            f"{path}{line} is not valid YAML: {error.problem}. Indent with spaces, and put "
            "quotes around text that holds `:`, `#`, `%` or `,`."
        ) from None
    if not isinstance(config, dict):
        raise WarpkrigeError(f"{path} has no keys. Start it with `studies:`.")
    return config
