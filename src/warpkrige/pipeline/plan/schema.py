"""Settings checked against, and completed from, the schemas under workflow/schemas.

The schemas are JSON Schema with three conventions. An object with `properties` takes no other key.
`$ref` and `allOf` merge into the schema that holds them. `constraints` lists schemas that the
completed object must also meet, each with the `message` to give when it does not.
"""

import copy
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError
from jsonschema.exceptions import best_match

from warpkrige.core.errors import WarpkrigeError, suggestion

Schema = dict[str, Any]

_TYPE_WORDS = {
    "object": "a mapping such as {key: value}",
    "array": "a list such as [a, b]",
    "string": "text (put quotes around it)",
    "integer": "a whole number",
    "number": "a number",
    "boolean": "true or false",
    "null": "null",
}


@cache
def read_yaml(path: Path) -> Any:
    """A packaged YAML file. The result is shared: do not change it."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return yaml.load(path.read_text(encoding="utf-8"), loader)


@cache
def load_schema(path: Path) -> Schema:
    """A schema with its references merged in."""
    return _resolve(read_yaml(path), path)


def _resolve(node: Any, path: Path) -> Any:
    if isinstance(node, list):
        return [_resolve(item, path) for item in node]
    if not isinstance(node, dict):
        return node
    parts = [_resolve(part, path) for part in node.get("allOf", [])]
    if "$ref" in node:
        name, _, pointer = node["$ref"].partition("#")
        home = path.with_name(name) if name else path
        target = read_yaml(home)
        for step in filter(None, pointer.split("/")):
            target = target[step]
        parts.append(_resolve(target, home))
    own = {k: _resolve(v, path) for k, v in node.items() if k not in ("$ref", "allOf", "$defs")}
    merged: Schema = {}
    for part in [*parts, own]:
        merged = _combine(merged, part)
    return merged


def _combine(base: Schema, extra: Schema) -> Schema:
    merged = {**base, **extra}
    if "properties" in base and "properties" in extra:
        old, new = base["properties"], extra["properties"]
        merged["properties"] = {k: _combine(old.get(k, {}), new.get(k, {})) for k in {**old, **new}}
    for key in ("required", "constraints"):
        if key in base and key in extra:
            merged[key] = base[key] + extra[key]
    return merged


def complete(value: Any, schema: Schema, where: str) -> Any:
    """`value` with its defaults filled in. `where` is its dotted place in the config."""
    if isinstance(value, Mapping) and "properties" in schema:
        value = _complete_object(value, schema, where)
        rest = {k: v for k, v in schema.items() if k != "properties"}
    elif isinstance(value, list) and "items" in schema:
        value = [complete(v, schema["items"], f"{where}[{i}]") for i, v in enumerate(value)]
        rest = {k: v for k, v in schema.items() if k != "items"}
    else:
        value, rest = _coerce(value, schema), schema
    if error := best_match(Draft202012Validator(rest).iter_errors(value)):
        raise WarpkrigeError(_explain(error, where))
    for constraint in schema.get("constraints", []) if isinstance(value, Mapping) else []:
        if not Draft202012Validator(constraint).is_valid(value):
            raise WarpkrigeError(f"{where}: {constraint['message']}")
    return value


def _complete_object(value: Mapping[Any, Any], schema: Schema, where: str) -> dict[str, Any]:
    known = schema["properties"]
    if not schema.get("additionalProperties"):
        for key in value.keys() - known.keys():
            hint = suggestion(str(key), known)
            raise WarpkrigeError(f"{where or 'The config'} has an unknown key '{key}'. {hint}")
    result = {key: item for key, item in value.items() if key not in known}
    for key, child in known.items():
        given = value.get(key)
        # A key left empty, as happens when its lines are commented out, counts as absent.
        if given is None and not (key in value and "null" in _types(child)):
            if "default" not in child:
                continue
            given = copy.deepcopy(child["default"])
        place = f"{where}.{key}".lstrip(".")
        result[key] = None if given is None else complete(given, child, place)
    return result


def _types(schema: Schema) -> list[str]:
    types = schema.get("type", [])
    return [types] if isinstance(types, str) else types


def _coerce(value: Any, schema: Schema) -> Any:
    """Undo YAML's surprises: ``1e5`` is text to it, a column ``2020`` a number, a date a date."""
    types = _types(schema)
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if isinstance(value, str) and "string" not in types and {"number", "integer"} & set(types):
        try:
            value = float(value)
        except ValueError:
            return value
    if isinstance(value, float) and "integer" in types and value.is_integer():
        return int(value)
    if type(value) is int and "string" in types and not {"number", "integer"} & set(types):
        return str(value)
    return value


def _explain(error: ValidationError, where: str) -> str:
    where = ".".join([where, *map(str, error.absolute_path)])
    wanted: Any = error.validator_value
    value: Any = error.instance
    schema: Any = error.schema
    if error.validator == "enum":
        return f"{where} cannot be '{value}'. {suggestion(str(value), map(str, wanted))}"
    if error.validator == "required":
        missing = next(key for key in wanted if key not in value)
        return f"{where} needs the key '{missing}'. Add it."
    if error.validator == "type":
        words = " or ".join(_TYPE_WORDS[name] for name in _types(schema))
        return f"{where} must be {words}, not {value!r}."
    return f"{where}: {error.message}. {schema.get('description', '')}".strip()
