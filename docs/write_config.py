"""Write docs/config.md from the schemas:  ./run python docs/write_config.py"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from warpkrige.pipeline.plan.config import KINDS, schema_of

INTRODUCTION = """\
# Config reference

<!-- Written by docs/write_config.py from workflow/schemas. Edit those, not this page. -->

A config file adds your studies beside the built-in ones of [config.yaml](../config.yaml). Give it
with `--configfile`, or keep it as `config.yaml` in a folder made by `warpkrige init`. Each of these
three studies is complete as written:

```yaml
studies:
  ohio:
    kind: areal
    regions: {path: groups.gpkg, id: group}
    observations: {path: deaths.csv, region: group, time: year, count: deaths, population: persons}
    per: 100000
    weights: {path: counties.gpkg, column: persons}  # optional: where the people are
    targets: {path: counties.gpkg, id: fips}         # optional: other places to predict
  gauges:
    kind: stations
    stations: {path: sites.csv, id: site, x: lon, y: lat}
    observations: {path: daily.csv, station: site, time: date, value: tmax}
  image:
    kind: raster
    field: {path: field.nc, variable: z}
```

- Paths are relative to the working directory.
- Settings under a built-in study's name adjust that study: `studies: {mumps: {per: 1000000}}`.
- Built-in data takes `source` in place of `path`. The two together are refused.
- An unknown key is refused, with the nearest known one. So is a study named like a rule.
"""


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def _code(value: Any) -> str:
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def _takes(schema: dict[str, Any]) -> str:
    if "enum" in schema:
        return ", ".join(map(_code, schema["enum"]))
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return " or ".join(filter(None, map(_takes, choices)))
    types = schema.get("type", [])
    words = {"string": "text", "object": "mapping", "array": "list", "boolean": "true or false"}
    if items := _takes(schema["items"]) if "items" in schema else "":
        words["array"] = f"list of {items}"
    names = [types] if isinstance(types, str) else types
    return " or ".join(words.get(name, name) for name in names)


def _rows(schema: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, child in schema.get("properties", {}).items():
        default = "required" if key in schema.get("required", []) else ""
        if child.get("default") not in (None, {}):
            default = _code(child["default"])
        name = f"`{prefix}{key}`"
        cells = [f"**{name}**" if "properties" in child else name, _takes(child), default]
        yield "| " + " | ".join(map(_cell, [*cells, child["description"]])) + " |"
        yield from _rows(child, f"{prefix}{key}.")
        yield from _rows(child.get("items", {}), f"{prefix}{key}[].")


def page() -> str:
    headings = {"config": "Top level", **{kind: f"`kind: {kind}`" for kind in KINDS}}
    lines = [INTRODUCTION]
    for name, heading in headings.items():
        lines += [f"## {heading}\n", "| key | takes | default | meaning |", "|---|---|---|---|"]
        lines += [*_rows(schema_of(name)), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_name("config.md").write_text(page(), encoding="utf-8")
