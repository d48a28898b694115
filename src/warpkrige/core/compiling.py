"""Numba's compiler, with a cache that an upgrade or a damaged file cannot break.

Numba's own cache raises if it cannot unpickle a file, as when a class has moved. And it notices an
edit only in a function's own file, though it builds in the constants and functions of others.
"""

import hashlib
import inspect
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType
from typing import Any, TypeVar

import numpy as np
from numba import njit
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """A decorator like ``numba.njit(cache=True, **options)``."""

    def decorate(function: Function) -> Function:
        dispatcher: Any = njit(**options)(function)
        # With no folder to write in, each process compiles for itself.
        with suppress(RuntimeError):
            dispatcher._cache = _Cache(function, options)
        return dispatcher

    return decorate


class _Cache(FunctionCache):
    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function)
        self._function = function
        self._options = {k: sorted(v) if isinstance(v, set) else v for k, v in options.items()}

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # The function is compiled, and works without its cache.
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        fields = [getattr(argument, "fields", None) for argument in sig]
        digest = hashlib.sha256(repr((self._options, fields)).encode())
        for part in _built_in(self._function, set()):
            digest.update(part)
        return super()._index_key(sig, codegen), digest.hexdigest()


def _built_in(function: FunctionType, seen: set[FunctionType]) -> Iterator[bytes]:
    """The source of a function's file, and all the constants and functions that it reaches."""
    seen.add(function)
    with open(function.__code__.co_filename, "rb") as source:  # noqa: PTH123
        yield source.read()
    for name in _names(function.__code__):
        value = function.__globals__.get(name)
        if isinstance(value, int | float | tuple | np.generic | np.ndarray):
            yield pickle.dumps(value)
        elif isinstance(called := getattr(value, "__wrapped__", None), FunctionType):
            yield from () if called in seen else _built_in(called, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _names(inner)
