"""The part of a study's settings that a rule declares, as plain `params` and back in its job."""

from collections.abc import Iterable, Mapping
from dataclasses import Field
from typing import Any

from warpkrige.core.errors import suggestion
from warpkrige.settings.kinds import KINDS, settings_class
from warpkrige.settings.section import Section, as_plain, keys_of, section_in
from warpkrige.settings.study import StudySettings


def field_at(section: type[Section], key: str) -> Field[Any] | None:
    """The field at a dotted `key`, if the section has one."""
    first, _, rest = key.partition(".")
    field = keys_of(section).get(first)
    if field is None or not rest:
        return field
    inner = section_in(field.type)
    return field_at(inner, rest) if inner else None


def dotted_keys(section: type[Section]) -> list[str]:
    """All keys of a section, and of those within it."""
    found = []
    for key, field in keys_of(section).items():
        inner = section_in(field.type)
        found += [key, *(f"{key}.{rest}" for rest in (dotted_keys(inner) if inner else []))]
    return found


def require_keys(keys: Iterable[str]) -> None:
    """Refuse a dotted key that no kind of study has."""
    studies = [settings_class(kind) for kind in KINDS]
    for key in keys:
        if not any(field_at(study, key) for study in studies):
            known = [known for study in studies for known in dotted_keys(study)]
            raise LookupError(f"No study has the setting '{key}'. {suggestion(key, known)}")


def setting_at(settings: StudySettings, key: str) -> Any:
    """The setting at a dotted `key`; None if it is unset, or belongs to another kind of study."""
    require_keys([key])
    value: Any = settings
    for step in key.split("."):
        field = keys_of(type(value)).get(step) if isinstance(value, Section) else None
        value = getattr(value, field.name) if field else None
    return value


def slice_of(settings: StudySettings, keys: Iterable[str]) -> dict[str, Any]:
    """The study's kind and those of the dotted `keys` that it has, nested as in a config."""
    chosen: dict[str, Any] = {"kind": settings.kind}
    for key in keys:
        if field_at(type(settings), key):
            _copy(settings, key, chosen)
    return chosen


def _copy(section: Section, key: str, into: dict[str, Any]) -> None:
    first, _, rest = key.partition(".")
    value = getattr(section, keys_of(type(section))[first].name)
    if rest and isinstance(value, Section):
        _copy(value, rest, into.setdefault(first, {}))
    else:
        into[first] = as_plain(value, unset=True)


def from_slice(chosen: Mapping[str, Any]) -> StudySettings:
    """Settings that hold only this slice. Reading any other raises `UndeclaredSettingError`."""
    settings: StudySettings = _restored(chosen, settings_class(chosen["kind"]))
    return settings


def _restored(value: Any, section: type[Section] | None) -> Any:
    if isinstance(value, list):
        return tuple(_restored(item, section) for item in value)
    if section is None or not isinstance(value, Mapping):
        return value
    restored, known = object.__new__(section), keys_of(section)
    for key, item in value.items():
        vars(restored)[known[key].name] = _restored(item, section_in(known[key].type))
    return restored
