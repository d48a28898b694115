"""Write docs/config.md from the settings' classes:  ./run python docs/write_config.py"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from warpkrige.settings.kinds import KINDS, settings_class
from warpkrige.settings.schema import config_schema

SCHEMA = config_schema()
WORDS = {"string": "text", "object": "mapping", "boolean": "true or false"}

INTRODUCTION = """\
# Config reference

<!-- Written by docs/write_config.py from src/warpkrige/settings. Edit those, not this page. -->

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
- `warpkrige schema` prints these keys as a JSON Schema, for an editor.
- In [Python](python.md), each section that takes `path` takes `data` in its place.
"""


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def _code(value: Any) -> str:
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def _takes(schema: dict[str, Any]) -> str:
    if "$ref" in schema:
        return "mapping"
    if choices := schema.get("enum") or ("const" in schema and [schema["const"]]):
        return ", ".join(map(_code, choices))
    if "anyOf" in schema:
        words = dict.fromkeys(_takes(part) for part in schema["anyOf"] if part != {"type": "null"})
        return " or ".join(words).replace("integer or number", "number")
    if schema["type"] == "array":
        return f"list of {_takes(schema.get('items') or schema['prefixItems'][0])}"
    name = schema["type"] if isinstance(schema["type"], str) else schema["type"][0]
    return WORDS.get(name, name)


def _rows(section: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, schema in section["properties"].items():
        name, inner = f"`{prefix}{key}`", _section_in(schema)
        # Settings that adjust a built-in study need no `kind`.
        default = "required" if key in section.get("required", []) and key != "kind" else ""
        if schema.get("default") is not None and (not inner or schema["default"] == []):
            default = _code(schema["default"])
        takes = _takes(schema) + " or null" * (key == "mirror")  # as `warpkrige init` writes it
        cells = [f"**{name}**" if inner else name, takes, default, schema["description"]]
        yield "| " + " | ".join(map(_cell, cells)) + " |"
        if inner:
            yield from _rows(inner, f"{prefix}{key}.")


def _section_in(schema: dict[str, Any]) -> dict[str, Any] | None:
    if "$ref" in schema:
        return SCHEMA["$defs"][schema["$ref"].split("/")[-1]]
    parts = schema.get("anyOf", [schema["items"]] if "items" in schema else [])
    return next(filter(None, map(_section_in, parts)), None)


def page() -> str:
    sections = {"Top level": SCHEMA}
    for kind in KINDS:
        sections[f"`kind: {kind}`"] = SCHEMA["$defs"][settings_class(kind).__name__]
    lines = [INTRODUCTION]
    for heading, section in sections.items():
        lines += [f"## {heading}\n", "| key | takes | default | meaning |", "|---|---|---|---|"]
        lines += [*_rows(section), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_name("config.md").write_text(page(), encoding="utf-8")
