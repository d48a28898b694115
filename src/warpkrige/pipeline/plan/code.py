"""A fingerprint of the library code behind a rule.

Snakemake notices an edited script but not an edited package, so each rule takes this as a param.
It is of the syntax tree, without docstrings: comments and layout change no result.
"""

import ast
import hashlib
import os
import re
from functools import cache
from pathlib import Path

from warpkrige.pipeline.plan.config import workflow_root
from warpkrige.pipeline.plan.memo import STATE, remembered

_PACKAGE = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(r"^\s*(?:from|import) warpkrige\.([\w.]+)(?: import (.*))?", re.M)
_ASSETS = {".css", ".html", ".js", ".jinja", ".json", ".mplstyle"}


def bare_code(source: bytes) -> str:
    """Source as its syntax tree spells it, without the strings that only document."""
    tree = ast.parse(source)
    _strip(tree)
    return ast.unparse(tree)


def _strip(node: ast.AST) -> None:
    if isinstance(body := getattr(node, "body", None), list):
        body[:] = [line for line in body if not _does_nothing(line)] or [ast.Pass()]
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            _strip(child)


def _does_nothing(line: ast.AST) -> bool:
    is_constant = isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant)
    return is_constant or isinstance(line, ast.Pass)


@cache
def _code(file: Path) -> str:
    source = file.read_bytes()
    version = hashlib.sha256(source).hexdigest()
    return remembered("code", str(file), version, lambda: bare_code(source), _memo_folder())


@cache
def _memo_folder() -> Path:
    """Beside Python's bytecode, if that is ours to write, so that all projects share the work."""
    folder = _PACKAGE / "__pycache__"
    return folder if os.access(folder if folder.exists() else _PACKAGE, os.W_OK) else STATE


@cache
def _imported(file: Path) -> frozenset[Path]:
    """The library's modules that `file` imports, at its top or inside a function."""
    found = set()
    for module, names in _IMPORT.findall(_code(file)):
        found |= {module, *(f"{module}.{name}" for name in re.findall(r"\w+", names))}
    return frozenset(_modules()[name] for name in found & _modules().keys())


@cache
def _modules() -> dict[str, Path]:
    """The library's files, by their dotted names below ``warpkrige``."""
    below = len(_PACKAGE.parts)
    return {".".join(p.parts[below:]).removesuffix(".py"): p for p in _PACKAGE.rglob("*.py")}


@cache
def _assets(module: Path) -> frozenset[Path]:
    """The templates that a module names, or whose folder it names."""
    text = _code(module)
    return frozenset(
        path
        for path in _assets_under(module.parent)
        if path.name in text or (path.parent != module.parent and repr(path.parent.name) in text)
    )


@cache
def _assets_under(folder: Path) -> list[Path]:
    if folder == _PACKAGE:
        return []
    return [path for path in folder.rglob("*.*") if path.suffix in _ASSETS]


def library_files(script: str) -> list[Path]:
    """Every file of the library that workflow/scripts/`script`.py can reach."""
    reached: set[Path] = set()
    waiting = set(_imported(workflow_root() / "workflow" / "scripts" / f"{script}.py"))
    while waiting:
        module = waiting.pop()
        reached.add(module)
        waiting |= _imported(module) - reached
    return sorted(reached.union(*map(_assets, reached)))


@cache
def code_hash(script: str) -> str:
    """A hash of `library_files`, the same wherever the library is installed."""
    digest = hashlib.sha256()
    for path in library_files(script):
        digest.update(_hashed(path))
    return digest.hexdigest()[:16]


@cache
def _hashed(path: Path) -> bytes:
    content = _code(path).encode() if path.suffix == ".py" else path.read_bytes()
    return hashlib.sha256(path.relative_to(_PACKAGE).as_posix().encode() + content).digest()
