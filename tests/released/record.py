"""Record what the tests of this folder compare with. It runs on a checkout of the release:

git worktree add ../release 89f55cd
PYTHONPATH=../release/src .venv/bin/python -m tests.released.record [PART ...]
"""

import argparse
import io
import json
import shutil
import sys
import tarfile
import tempfile
from itertools import islice
from pathlib import Path

import numpy as np

import warpkrige as wk
from tests.released import interface, studies
from tests.released.agreement import RECORDED, RELEASE
from tests.released.cases import CASES, numbers


def record_numbers():
    """One structured value for each case. Single precision is well within the tolerance."""
    rows = {}
    for case in CASES:
        arrays = numbers(case)
        layout = [(name, "f4", array.shape) for name, array in arrays.items()]
        rows[case] = np.array(tuple(arrays.values()), dtype=layout)
    np.savez_compressed(RECORDED / "numbers.npz", **rows)


def record_contract():
    """Names, signatures, config keys, rules and flags, one to a line."""
    specimens = interface.specimens()
    keys = interface.config_keys(Path(wk.snakefile()).parent)
    contract = {
        "names": dict.fromkeys(wk.__all__, True),
        "signatures": interface.signatures(specimens),
        "attributes": {label: interface.attributes(label, of) for label, of in specimens.items()},
        "tuples": {label: of._fields for label, of in specimens.items() if isinstance(of, tuple)},
        "config": {key: {**row, "accepted": _accepted(key, row)} for key, row in keys.items()},
        "flags": {command: interface.flags(command) for command in ("", "init", "check")},
    }
    with tempfile.TemporaryDirectory() as folder:
        contract["rules"] = dict.fromkeys(interface.rules(Path(folder), {}), True)
    sections = [
        f'"{name}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items())
        + "\n}"
        for name, rows in contract.items()
    ]
    (RECORDED / "contract.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")


def _accepted(key, row):
    """Values of each sort that the key takes, each with the first study that accepts it there."""
    from warpkrige.plan.animation import source_of, views_of
    from warpkrige.plan.config import load_config

    def accepts(base, value):
        try:
            config = load_config({"studies": {"trial": interface.study_with(base, key, value)}})
            for view in views_of(config.studies["trial"]):
                source_of("trial", config.studies["trial"], view)
        except (wk.WarpkrigeError, SystemExit):
            return False
        return True

    bases = [name for name, base in interface.STUDIES.items() if key.startswith(base["kind"])]
    found = []
    for option in row["takes"]:
        values = _EXAMPLES.get(option, [])
        if option[0] == "`":
            word = option[1:-1]
            values = [
                json.loads(word) if word.isdigit() or word in ("true", "false") else word,
                [word],
            ]
        elif option == "text" and row["default"] not in ("", "required"):
            values = [row["default"].strip("`")]
        found += islice(([b, v] for v in values for b in bases if accepts(b, v)), 1)
    return found


_EXAMPLES = {
    "text": ["a", "1990", "OH", "EPSG:4326", "TMAX", "iso_week"],
    "integer": [2, 10, 100, 1000],
    "number": [0.5, 2.5, [-99]],
    "true": [True],
    "false": [False],
    "list of text": [["1990", "1991"], ["OH"]],
    "list of integer": [[1990, 1991]],
    "list of number": [[1.5, 2.5], [0, 0, 1.5, 2.5]],
    "list of list of integer": [[[1, 2], [2, 1]]],
}


def record_results():
    """The inputs and the NetCDF results of tiny studies, in one archive: HDF5 is mostly padding."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        results = folder / "results"
        studies.write_inputs(folder)
        inputs = sorted(folder.iterdir())

        def build(wanted):
            files = [
                f"results/{name}/{stem}.nc" for name, stems in wanted.items() for stem in stems
            ]
            done = studies.snakemake(folder, studies.STUDIES, *files)
            assert done.returncode == 0, done.stdout

        shared = ["regions", "observations", "weights", "target_shapes"]
        build({"kriging": [*shared, "kernels"]})
        for name in ("space_time", "kernel", "constant"):
            shutil.copytree(results / "kriging", results / name)
        build(_RESULTS)
        with tarfile.open(RECORDED / "format_1.tar.xz", "w:xz") as archive:
            for file in [*inputs, *sorted(results.rglob("*.nc"))]:
                content = file.read_bytes()
                for place in (folder, Path(wk.snakefile()).parent, sys.prefix):
                    assert str(place).encode() not in content, f"{file} names {place}"
                member = tarfile.TarInfo(file.relative_to(folder).as_posix())
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))


_RESULTS = {
    "ensemble": ["prediction", "validation", "smoothed", "kernel_smooth", "outbreaks"],
    **{predictor: ["targets"] for predictor in studies.THESIS},
    "kriging": ["targets", "prediction", "validation"],
    "deformed": ["deformation"],
    "gauges": ["prediction", "targets", "validation", "filled"],
    "image": ["deformation"],
}

PARTS = {"numbers": record_numbers, "contract": record_contract, "results": record_results}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parts = parser.parse_args().parts or PARTS
    if Path(wk.__file__).resolve().is_relative_to(Path(__file__).resolve().parents[2] / "src"):
        sys.exit(f"This is the code under test. Put the src of {RELEASE} on PYTHONPATH.")
    for part in parts:
        PARTS[part]()


if __name__ == "__main__":
    main()
