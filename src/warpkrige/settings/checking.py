"""Settings checked by pydantic, and its faults in words that name the remedy."""

import os
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

from pydantic import ConfigDict, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails, PydanticCustomError, core_schema

from warpkrige.core.errors import WarpkrigeError, suggestion
from warpkrige.settings.descriptions import description_of
from warpkrige.settings.kinds import KINDS, settings_class
from warpkrige.settings.section import (
    PythonOnly,
    Section,
    as_plain,
    atoms_of,
    in_words,
    key_of,
    keys_of,
    section_in,
)
from warpkrige.settings.slices import field_at
from warpkrige.settings.study import StudySettings

S = TypeVar("S", bound=Section)

_MAPPING = "a mapping such as {key: value}"
_TYPES = {
    "dataclass_type": _MAPPING,
    "dict_type": _MAPPING,
    "tuple_type": "a list such as [a, b]",
    "string_type": "text (put quotes around it)",
    "int_type": "a whole number",
    "float_type": "a number",
    "bool_type": "true or false",
}
_BOUNDS = {
    "greater_than": "above {gt:,g}",
    "greater_than_equal": "at least {ge:,g}",
    "less_than": "below {lt:,g}",
    "less_than_equal": "at most {le:,g}",
    "too_long": "a list of {max_length}",
    "missing": "a longer list",
}


def checked_study(given: Any, where: str, in_python: bool = False) -> StudySettings:
    """A study's settings, of the class that its `kind` names. See `checked`."""
    if not isinstance(given, Mapping) or "kind" not in given:
        raise WarpkrigeError(f"{where} needs the key 'kind': one of {', '.join(KINDS)}.")
    kind = str(given["kind"])
    if kind not in KINDS:
        raise WarpkrigeError(f"{where}.kind cannot be '{kind}'. {suggestion(kind, KINDS)}")
    return checked(settings_class(kind), given, where, in_python)


def checked(section: type[S], given: Any, where: str = "", in_python: bool = False) -> S:
    """The mapping `given` as a `section`. `where` is its dotted place, for messages.

    Only `in_python` may a section hold `data`.
    """
    try:
        (found,) = adapter_of(cast(Any, section)).validate_python((given,), context=in_python)
    except ValidationError as error:
        raise WarpkrigeError(_explain(section, given, error.errors(), where)) from None
    result: S = found
    return result


@cache
def adapter_of(section: Any) -> TypeAdapter[Any]:
    """Validates a tuple of one section, since pydantic takes no options for a bare dataclass."""
    return TypeAdapter(tuple[section], config=ConfigDict(strict=True, alias_generator=key_of))


def section_schema(section: type[Section], schema: Any, handler: Any) -> Any:
    """Pydantic's `schema` of a section, with our steps before and after it."""
    # A mapping may stand for the class, and each later use of the class must take these steps too.
    inner = {**handler.resolve_ref_schema(schema), "strict": False}
    reference = inner.pop("ref")

    def validate(given: Any, proceed: Any, info: Any) -> Any:
        if isinstance(given, section):
            given = vars(given)
        found = proceed(_tidied(section, given, info.context))
        for fault in found.faults():
            raise _refusal(f": {fault}")
        return found

    return core_schema.with_info_wrap_validator_function(validate, inner, ref=reference)


def _refusal(words: str) -> PydanticCustomError:
    """A fault whose `words` follow its section's place."""
    return PydanticCustomError("refused", "{words}", {"words": words})


def _tidied(section: type[Section], given: Any, in_python: bool) -> Any:
    if not isinstance(given, Mapping):
        return given
    known, tidy = keys_of(section), {}
    for key, value in given.items():
        key = "from" if key == "from_" else key
        if key not in known:
            offered = [name for name in known if in_python or name != "data"]
            raise _refusal(f" has an unknown key '{key}'. {suggestion(str(key), offered)}")
        # A key left empty, as happens when its lines are commented out, counts as absent.
        if value is None:
            continue
        if _is_data(value) and (inner := section_in(known[key].type)) and "data" in keys_of(inner):
            raise _refusal(f".{key} is {in_words(value)}. Give it as `{key}=dict(data=...)`.")
        tidy[key] = value if key == "data" else _coerced(value, atoms_of(known[key].type))
    _check_origin(tidy, in_python)
    return tidy


def _is_data(value: Any) -> bool:
    return PythonOnly().admits(value) and not isinstance(value, str)


def _check_origin(given: Mapping[str, Any], in_python: bool) -> None:
    if "data" in given and not in_python:
        raise _refusal(" has `data`, which only `wk.Study` takes. Give a file as `path`.")
    origins = [key for key in ("path", "source", "data") if key in given]
    if len(origins) > 1:
        own = " To use your own file, give the study a name that no built-in study has."
        first, second = origins[:2]
        raise _refusal(f" has both `{first}` and `{second}`. Keep one.{'' if in_python else own}")
    if "data" in given and not _is_data(given["data"]):
        raise _refusal(
            f".data must be a DataFrame, a GeoDataFrame or an xarray object, not a "
            f"{type(given['data']).__name__}. A file's name goes under `path`."
        )


def _coerced(value: Any, atoms: list[Any]) -> Any:
    """Undo YAML's surprises: ``1e5`` is text to it, a column ``2020`` a number, a date a date.

    Python's paths, coordinate systems and NumPy's numbers become plain too.
    """
    if isinstance(value, type):
        return value
    if isinstance(value, Mapping):
        numbers = [float, tuple]
        return {str(k): _coerced(v, numbers) for k, v in value.items()} if float in atoms else value
    if getattr(value, "ndim", 2) < 2 and hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple) and tuple in atoms:
        return tuple(_coerced(item, atoms) for item in value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if hasattr(value, "to_authority"):
        return value.to_string()
    is_numeric = int in atoms or float in atoms
    if isinstance(value, str) and is_numeric and str not in atoms:
        with suppress(ValueError):
            value = float(value)
    if isinstance(value, float) and float not in atoms and int in atoms and value.is_integer():
        return int(value)
    return str(value) if type(value) is int and str in atoms and not is_numeric else value


def _explain(section: type[Section], given: Any, errors: list[ErrorDetails], where: str) -> str:
    """The first fault. Of a value that could take several forms, that of the form it has."""
    located = [(_steps(given, error), error) for error in errors]
    steps = located[0][0]
    steps = next((s for s, _ in located if len(s) > len(steps) and _starts(s, steps)), steps)
    here = [error for at, error in located if at == steps and error["type"] != "value_error"]
    error = next((error for error in here if error["type"] not in _TYPES), here[0])

    place = where + "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in steps)
    place, value = place.lstrip(".") or "The config", as_plain(error["input"])
    key = ".".join(step for step in steps if isinstance(step, str))
    if error["type"] == "refused":
        return place + error["msg"]
    if error["type"] == "missing" and isinstance(error["loc"][-1], str):
        return f"{place} needs the key '{error['loc'][-1]}'. Add it."
    if error["type"] in _TYPES:
        words = " or ".join(dict.fromkeys(_TYPES[error["type"]] for error in here))
        return f"{place} must be {words}, not {value!r}."
    if error["type"] == "literal_error" and (field := field_at(section, key)):
        choices = [str(atom) for atom in atoms_of(field.type) if isinstance(atom, str | int)]
        return f"{place} cannot be '{value}'. {suggestion(str(value), choices)}"
    if error["type"] in _BOUNDS:
        wanted = _BOUNDS[error["type"]].format(**error.get("ctx", {}))
        return f"{place} must be {wanted}, not {value!r}. {description_of(section, key)}".strip()
    return f"{place} cannot be {value!r}. {description_of(section, key)}".strip()


def _starts(steps: list[Any], first: list[Any]) -> bool:
    return steps[: len(first)] == first


def _steps(given: Any, error: ErrorDetails) -> list[Any]:
    """The keys and indices in a fault's location, which also names the members of unions."""
    steps = []
    for step in error["loc"][1 : -1 if error["type"] == "missing" else None]:
        is_key = isinstance(given, Mapping) and step in given
        if is_key or (isinstance(given, list | tuple) and step in range(len(given))):
            steps.append(step)
            given = given[step]
    return steps
