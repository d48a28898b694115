"""The JSON Schema of a config file, for editors and for the config reference."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from warpkrige.settings.checking import adapter_of
from warpkrige.settings.config import ConfigSettings
from warpkrige.settings.descriptions import descriptions_of
from warpkrige.settings.kinds import KINDS, settings_class
from warpkrige.settings.section import as_plain


def config_schema() -> dict[str, Any]:
    """The schema of a whole file. It knows each key, but not which keys go together."""
    sections: list[Any] = [ConfigSettings, *map(settings_class, KINDS)]
    definitions: dict[str, Any] = {}
    for section in sections:
        definitions |= adapter_of(section).json_schema(schema_generator=_Generator)["$defs"]
    schema = definitions.pop(ConfigSettings.__name__)
    # Settings that adjust a built-in study name no kind.
    schema["properties"]["studies"]["additionalProperties"] = {
        "allOf": [
            {
                "if": {"required": ["kind"], "properties": {"kind": {"const": kind}}},
                "then": {"$ref": f"#/$defs/{settings_class(kind).__name__}"},
            }
            for kind in KINDS
        ]
    }
    return {"$schema": _Generator.schema_dialect, **schema, "$defs": definitions}


class _Generator(GenerateJsonSchema):
    def dataclass_schema(self, schema: Any) -> dict[str, Any]:
        found = super().dataclass_schema(schema)
        descriptions = descriptions_of(schema["cls"])
        found["properties"].pop("data", None)
        for key, described in found["properties"].items():
            described["description"] = descriptions[key]
        return found | {"additionalProperties": False}

    def str_schema(self, schema: Any) -> dict[str, Any]:
        return {"type": ["string", "integer"]}  # to YAML, the column 2020 is a number

    def encode_default(self, dft: Any) -> Any:
        return as_plain(dft)

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def sort(self, value: Any, parent_key: str | None = None) -> Any:
        return value
