"""Every public name is typed and documented, and every example in a docstring runs."""

import ast
import dataclasses
import doctest
import importlib
import inspect
import re
import subprocess
import sys
from functools import cache, cached_property
from pathlib import Path

import pytest

import warpkrige as wk
from warpkrige.core import models

PACKAGE = Path(wk.__file__).parent
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path.read_text("utf-8")
    for path in sorted(PACKAGE.rglob("*.py"))
}
CLASSES = {name for text in SOURCES.values() for name in re.findall(r"^class (\w+)", text, re.M)}
each_name = pytest.mark.parametrize("name", wk.__all__)


def section(doc, title):
    """The indented text under a heading of a Google-style docstring."""
    found = re.search(rf"^{title}:\n((?:(?: {{4}}.*)?(?:\n|$))+)", doc, re.M)
    return found[1] if found else ""


def entries(doc, *titles):
    """The names that these sections describe. ``x, y: ...`` describes two."""
    text = "".join(section(doc, title) for title in titles)
    heads = re.findall(r"^ {4}([*\w]+(?:, [*\w]+)*)(?: \(.*?\))?:\s+\S", text, re.M)
    return {name.lstrip("*") for head in heads for name in head.split(", ")}


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("warpkrige.")


def methods(cls):
    """The public methods and properties of a class, with those that it inherits from ours."""
    for name in dir(cls):
        member = inspect.getattr_static(cls, name)
        if isinstance(member, property | cached_property):
            member = member.fget if isinstance(member, property) else member.func
        member = getattr(member, "__func__", member)
        if (
            (name[0] != "_" or name == "__call__")
            and inspect.isfunction(member)
            and is_ours(member)
        ):
            yield name, member


@cache
def exported():
    return [getattr(wk, name) for name in wk.__all__]


def test_the_stub_has_the_same_names_from_the_same_modules():
    stub = ast.parse((PACKAGE / "__init__.pyi").read_text("utf-8")).body
    # Only `X as X` is exported from a stub, and a __getattr__ there would make any name Any.
    homes = {
        alias.name: line.module
        for line in stub
        if isinstance(line, ast.ImportFrom)
        for alias in line.names
        if alias.asname == alias.name
    }
    assert homes == {name: f"warpkrige.{module}" for name, module in wk._HOMES.items()}
    assert not [line for line in stub if isinstance(line, ast.FunctionDef)]


def test_importing_the_package_loads_nothing_else():
    code = "import sys, warpkrige; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert [name for name in loaded if name.startswith(("warpkrige.", "numpy"))] == []


def test_the_manual_lists_every_name():
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text("utf-8")
    assert [name for name in wk.__all__ if not re.search(rf"`(wk\.)?{name}\b", page)] == []


@each_name
def test_a_docstring_has_parameters_returns_and_an_example(name):
    thing = getattr(wk, name)
    doc = inspect.cleandoc(thing.__doc__ or "")
    if inspect.isclass(thing):
        built = dataclasses.is_dataclass(thing) or hasattr(thing, "_fields")
        wanted = inspect.signature(thing).parameters if built or is_ours(thing.__init__) else {}
        # A subclass need not repeat what an exported base class says.
        known = [base for base in thing.__mro__ if base in exported()]
        docs = [inspect.cleandoc(base.__doc__ or "") for base in known]
        described = set().union(*(entries(each, "Args", "Attributes") for each in docs))
    else:
        wanted, described = inspect.signature(thing).parameters, entries(doc, "Args")
        assert section(doc, "Returns").strip(), "no Returns:"
        stale = described - set(wanted)
        assert not stale or any(p.kind == p.VAR_KEYWORD for p in wanted.values()), stale
    assert [key for key in wanted if key[0] != "_" and key not in described] == []
    assert ">>> import warpkrige as wk" in section(doc, "Example"), "no Example: that imports wk"


@each_name
def test_public_methods_have_docstrings(name):
    if inspect.isclass(cls := getattr(wk, name)):
        # A method that overrides another shares its docstring.
        told = {key for base in cls.__mro__ for key, member in methods(base) if member.__doc__}
        assert [key for key, _ in methods(cls) if key not in told] == []


@each_name
def test_the_types_that_are_returned_are_exported(name):
    thing = getattr(wk, name)
    hidden = set()
    for key, function in methods(thing) if inspect.isclass(thing) else [(name, thing)]:
        function = inspect.unwrap(function)
        assert "return" in function.__annotations__, f"{key} has no return type"
        for path in re.findall(r"[\w.]+", str(function.__annotations__["return"])):
            last = path.rpartition(".")[2]
            if path in function.__globals__:
                found = function.__globals__[path]
                if inspect.isclass(found) and is_ours(found) and found not in exported():
                    hidden.add(f"{key} -> {last}")
            elif path.startswith(("warpkrige.", last)) and last in CLASSES - set(wk.__all__):
                hidden.add(f"{key} -> {last}")
    assert not hidden


@pytest.mark.parametrize("module", [name for name, text in SOURCES.items() if ">>> " in text])
def test_the_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(models, "_MODELS", dict(models._MODELS))  # an example adds one
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []
    loaded = importlib.import_module(module)
    for test in doctest.DocTestFinder().find(loaded):
        owner = getattr(loaded, test.name.removeprefix(f"{module}.").partition(".")[0], None)
        if any(owner is thing for thing in exported()):
            test.globs = {"__name__": "example"}  # so that it runs as pasted
        runner.run(test, out=report.append)
    assert not runner.failures, "".join(report)
