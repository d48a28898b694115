"""Run the benchmarks that are named, or all of them."""

import argparse
import importlib
import re
from pathlib import Path

from benchmarks.harness import Unavailable


def main() -> None:
    files = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    known = [file.stem for file in files if re.search(r"^def main\(", file.read_text(), re.M)]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or known
    for name in set(names) - set(known):
        parser.error(f"there is no benchmark '{name}'; choose from {', '.join(known)}")
    for name in names:
        print(f"\n## {name}", flush=True)
        try:
            importlib.import_module(f"benchmarks.{name}").main()
        except Unavailable as reason:
            print(f"Skipped: {reason}")


if __name__ == "__main__":
    main()
