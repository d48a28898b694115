"""The ``warpkrige`` command. It starts and checks a working folder; Snakemake does the work."""

import argparse
import contextlib
import json
import os
import shlex
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from warpkrige import __version__
from warpkrige.core.errors import OUT_OF_MEMORY, WarpkrigeError, WarpkrigeWarning, require_known


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.command is None:
        parser.print_help()
        return 0
    if options.command == "schema":
        from warpkrige.settings.schema import config_schema

        print(json.dumps(config_schema(), indent=2))
        return 0
    if options.command == "init" and bool(options.regions) != bool(options.observations):
        parser.error("give both --regions and --observations, or neither")
    if (
        options.command == "init"
        and not options.regions
        and (options.population or options.weights or options.covariates)
    ):
        parser.error("--population, --weights and --covariates need --regions and --observations")
    try:
        return _init(options) if options.command == "init" else _check(options)
    except WarpkrigeError as error:
        print(f"Error: {error}", file=sys.stderr)
    except OSError as error:
        print(f"Error: {error.filename}: {error.strerror}.", file=sys.stderr)
    return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="warpkrige",
        description="Map a field from region totals, station records or one dense image.",
        epilog="To build the maps, run `snakemake --cores 2` in the folder that init made.",
    )
    parser.add_argument("--version", action="version", version=f"warpkrige {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands")

    about = "Write a working folder, with a study drafted from your files. Nothing is overwritten."
    init = commands.add_parser("init", help="start a working folder", description=about)
    init.add_argument("folder", type=Path, metavar="DIR", help="made if it does not exist")
    init.add_argument(
        "--regions", "--stations", metavar="MAP", help="the regions' polygons, or stations' points"
    )
    init.add_argument("--observations", metavar="TABLE", help="a file, or a pattern in quotes")
    init.add_argument("--population", metavar="TABLE", help="the persons at risk, if kept apart")
    init.add_argument("--weights", metavar="FILE", help="where people live: a map or a raster")
    init.add_argument(
        "--covariates",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="tables, maps or rasters; or the names of columns",
    )

    about = "Validate the config, read the inputs, and print what was understood."
    check = commands.add_parser("check", help="check the config and the inputs", description=about)
    check.add_argument(
        "studies",
        nargs="*",
        metavar="STUDY",
        help="by default, those that plain snakemake builds; a folder or a config file serves too",
    )
    check.add_argument("--configfile", type=Path, metavar="FILE", help="default: DIR/config.yaml")
    check.add_argument(
        "-d", "--directory", type=Path, metavar="DIR", help="the working folder; default: this one"
    )

    about = "Print the JSON Schema of a config file, with which an editor can complete its keys."
    commands.add_parser("schema", help="print the config's JSON Schema", description=about)
    return parser


def _init(options: argparse.Namespace) -> int:
    from warpkrige.pipeline.plan.folder import starter_files, study_name

    folder, config = options.folder, options.folder / "config.yaml"
    studies, doubts = {}, []
    if options.regions:
        from warpkrige.pipeline.inputs.drafting.study import draft_study

        if os.path.lexists(config):
            raise WarpkrigeError(f"{config} exists, and is left as it is. Choose another folder.")
        with warnings.catch_warnings(action="ignore"):  # the check below gives them
            draft = draft_study(
                options.regions,
                options.observations,
                options.weights,
                options.covariates,
                options.population,
            )
        _make_relative(draft.settings, folder)
        studies, doubts = {study_name(options.observations): draft.settings}, draft.notes
    for name, text in starter_files(studies, doubts).items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if os.path.lexists(path):
            print(f"Kept {path}, which exists.")
        else:
            path.write_text(text, encoding="utf-8")
            print(f"Wrote {path}")
    steps = [f"cd {shlex.quote(str(folder))}", "snakemake --cores 2"]
    if not studies:
        print("\nAdd your studies to config.yaml, or build the examples as they are:")
    elif _check_folder(folder, config, [], doubts):
        print("\nRead the draft in config.yaml, then build it:")
    else:
        print("\nMend that in config.yaml, then:")
        steps.insert(1, "warpkrige check")
    print("".join(f"  {step}\n" for step in steps), end="")
    return 0


def _make_relative(settings: dict[str, Any], folder: Path) -> None:
    for key, value in settings.items():
        if isinstance(value, dict | list):
            for section in [value] if isinstance(value, dict) else value:
                if isinstance(section, dict) and key != "select":
                    _make_relative(section, folder)
        elif key == "path":
            whole, home = Path(value).expanduser().resolve(), folder.resolve()
            is_near = whole.is_relative_to(home.parent)
            settings[key] = os.path.relpath(whole, home) if is_near else str(whole)


def _check(options: argparse.Namespace) -> int:
    folder, config, names = options.directory, options.configfile, []
    for name in options.studies:
        if name.endswith((".yaml", ".yml", ".json")):
            config = Path(name)
        elif (Path(name) / "config.yaml").is_file():
            folder = Path(name)
        else:
            names.append(name)
    folder = folder or Path()
    return 0 if _check_folder(folder, config or folder / "config.yaml", names) else 1


def _check_folder(folder: Path, file: Path, names: list[str], doubts: Sequence[str] = ()) -> bool:
    """Print what the studies hold, and say whether all of them can be built."""
    from warpkrige.pipeline.plan.config import load_config
    from warpkrige.pipeline.plan.folder import read_config

    config = load_config(read_config(file))
    for name in names:
        require_known("study", name, config.studies)
    from warpkrige.pipeline.checks.study import check_study
    from warpkrige.pipeline.plan.room import Room

    sound = True
    for name in names or config.default:
        settings, failure = config.studies[name], None
        print(f"\n{name} ({settings.kind})", flush=True)
        with contextlib.chdir(folder), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", WarpkrigeWarning)
            try:
                lines = check_study(
                    name, settings, config.mirror, Room.for_study(name, config.limits)
                )
            except WarpkrigeError as error:
                lines, failure, sound = [], str(error), False
            except MemoryError:
                lines, failure, sound = [], OUT_OF_MEMORY, False
        ours = [str(w.message) for w in caught if issubclass(w.category, WarpkrigeWarning)]
        lines += [f"Warning: {message}" for message in dict.fromkeys(ours)]
        lines += [f"Note: {doubt}" for doubt in doubts]
        print("".join(f"  {line}\n" for line in lines), end="", flush=True)
        if failure:
            print(f"  Error: {failure}", file=sys.stderr, flush=True)
    return sound
