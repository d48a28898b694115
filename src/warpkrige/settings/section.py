"""The base of all settings, and the types that their keys share."""

from collections.abc import Iterator
from dataclasses import MISSING, Field, FrozenInstanceError, dataclass, fields
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Self,
    dataclass_transform,
    get_args,
    get_origin,
)

from annotated_types import Ge, Gt

from warpkrige.core.errors import suggestion

Positive = Annotated[float, Gt(0)]
NonNegative = Annotated[float, Ge(0)]
Seed = Annotated[int, Ge(0)]
Span = tuple[str, str]


class UndeclaredSettingError(RuntimeError):
    """A job read a setting that its rule does not list, so a change of it would rerun nothing."""


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Section:
    """A mapping of a config. Each subclass is a frozen dataclass, with a field for each key.

    A field's docstring is its entry in the config reference. A key that is a Python keyword ends
    in an underscore. Making one directly checks nothing: `checking.checked` does.
    """

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    def __init_subclass__(cls) -> None:
        # The methods are written once here: generating them for each class would slow every job.
        dataclass(cls, init=False, repr=False, eq=False, kw_only=True)

    def __init__(self, **given: Any) -> None:
        for field in fields(self):
            vars(self)[field.name] = value = given.pop(field.name, field.default)
            if value is MISSING:
                raise TypeError(f"{type(self).__name__} needs `{field.name}`.")
        if given:
            raise TypeError(f"{type(self).__name__} has no setting `{next(iter(given))}`.")

    def faults(self) -> Iterator[str]:
        """What is wrong with these keys taken together, each with its remedy."""
        yield from ()

    def has(self, *names: str) -> list[bool]:
        """Whether each of these fields is set."""
        return [getattr(self, name) is not None for name in names]

    def changed(self, **values: Any) -> Self:
        """A copy with other `values`. Unlike `dataclasses.replace`, it serves a job's slice too."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **values)
        return copy

    def __repr__(self) -> str:
        given = (f"{k}={as_plain(v)!r}" for k, v in vars(self).items() if v is not None)
        return f"{type(self).__name__}({', '.join(given)})"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._compared() == other._compared()

    def _compared(self) -> dict[str, Any]:
        return {name: id(value) if name == "data" else value for name, value in vars(self).items()}

    if not TYPE_CHECKING:  # or mypy would take any name for a key

        def __setattr__(self, name: str, value: Any = None) -> None:
            raise FrozenInstanceError("Settings do not change. Use dataclasses.replace.")

        __delattr__ = __setattr__

        def __hash__(self) -> int:
            return hash(type(self))

        def __getattribute__(self, name: str) -> Any:
            # A job's slice lacks some fields, and their defaults must not stand in for them.
            if name in type(self).__dataclass_fields__ and name not in vars(self):
                raise UndeclaredSettingError(
                    f"This job reads `{key_of(name)}` of {type(self).__name__}, which its rule "
                    "does not declare. Add it to the rule's STUDIES.settings(...)."
                )
            return object.__getattribute__(self, name)

        def __getattr__(self, name: str) -> Any:
            hint = suggestion(name, self.__dataclass_fields__)
            raise AttributeError(f"{type(self).__name__} has no setting '{name}'. {hint}")

        @classmethod
        def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
            from importlib import import_module

            checking = import_module("warpkrige.settings.checking")
            return checking.section_schema(cls, handler(source), handler)


@dataclass(frozen=True)
class PythonOnly:
    """Marks a value that only Python can give, which is in no schema.

    It is an instance (or a `subclass`) of one of the library's classes with these `names`, which
    are not imported here. Without names it is any data in memory.
    """

    names: tuple[str, ...] = ()
    subclass: bool = False

    def admits(self, value: Any) -> bool:
        if not self.names:
            return hasattr(value, "shape") or hasattr(value, "dims")
        if isinstance(value, type) != self.subclass:
            return False
        bases = (value if self.subclass else type(value)).__mro__
        return any(b.__name__ in self.names and b.__module__.startswith("warpkrige") for b in bases)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        def validate(value: Any) -> Any:
            if not self.admits(value):
                raise TypeMismatch
            return value

        return core_schema.no_info_plain_validator_function(validate)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        from pydantic_core import PydanticOmit

        raise PydanticOmit


class TypeMismatch(ValueError):
    """A value is not the Python object that its key could also take."""


InMemory = Annotated[Any, PythonOnly()]
TransformObject = Annotated[Any, PythonOnly(("Transform",))]
CovariateObject = Annotated[Any, PythonOnly(("Covariate",))]
FitClass = Annotated[Any, PythonOnly(("Fit",), subclass=True)]
StudyObject = Annotated[Any, PythonOnly(("Study", "StudyFit"))]


def given(**settings: Any) -> dict[str, Any]:
    """Those of these arguments that are set, for a function that has defaults of its own."""
    return {name: value for name, value in settings.items() if value is not None}


def key_of(name: str) -> str:
    """How a config spells the field `name`."""
    return name.removesuffix("_")


def keys_of(section: type[Section]) -> dict[str, Field[Any]]:
    """A section's fields, by their keys."""
    return {key_of(field.name): field for field in fields(section)}


def atoms_of(hint: Any) -> list[Any]:
    """The types, literal values and markers that a type hint is made of."""
    if get_origin(hint) is None:
        return [hint]
    return [get_origin(hint), *(atom for part in get_args(hint) for atom in atoms_of(part))]


def section_in(hint: Any) -> type[Section] | None:
    """The section that a type hint holds, if there is one."""
    classes = (atom for atom in atoms_of(hint) if isinstance(atom, type))
    return next((atom for atom in classes if issubclass(atom, Section)), None)


def as_plain(value: Any, unset: bool = False) -> Any:
    """Settings as a config would hold them, with the `unset` keys as None or left out.

    What only Python can give is described in words.
    """
    if isinstance(value, Section):
        given = ((name, item) for name, item in vars(value).items() if unset or item is not None)
        return {key_of(name): as_plain(item, unset) for name, item in given}
    if isinstance(value, tuple | list):
        return [as_plain(item, unset) for item in value]
    if isinstance(value, dict):
        return {key: as_plain(item, unset) for key, item in value.items()}
    if value is None or isinstance(value, str | int | float) or hasattr(value, "isoformat"):
        return value
    return in_words(value)


def in_words(value: Any) -> str:
    """A Python object for messages and provenance, such as ``a DataFrame of 1,200 rows``."""
    if isinstance(value, type):
        return f"the class {value.__name__}"
    name = type(value).__name__.replace("ndarray", "array")
    words = f"{'an' if name[0] in 'AEIOUaeiou' else 'a'} {name}"
    if hasattr(value, "iloc"):
        return f"{words} of {len(value):,} row{'s' * (len(value) != 1)}"
    sizes = value.sizes.values() if hasattr(value, "sizes") else getattr(value, "shape", ())
    return f"{words} of {' x '.join(f'{size:,}' for size in sizes)} values" if sizes else words
