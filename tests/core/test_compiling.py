"""No cache of compiled code can break a function, or change its answer."""

import importlib
import sys
from pathlib import Path

import pytest
from numba import config
from numba.core.caching import CacheImpl, IndexDataCacheFile

import warpkrige

OUTER = """
from inner import OFFSET, double
from warpkrige.core.compiling import compiled

@compiled()
def answer(pair):
    return double(pair.a) + OFFSET
"""
INNER = """
from numba import njit

OFFSET = 1

@njit
def double(x):
    return 2 * x
"""
PAIR = "from collections import namedtuple\nPair = namedtuple('Pair', 'a b')"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import the little package afresh. Gives its answer, and whether that came from the cache."""
    for name, text in {"outer": OUTER, "inner": INNER, "old_home": PAIR}.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(home="old_home"):
        importlib.invalidate_caches()
        try:
            answer = importlib.import_module("outer").answer
            value = answer(importlib.import_module(home).Pair(10, 20))
            return value, bool(answer.stats.cache_hits)
        finally:
            for name in ("outer", "inner", home):
                sys.modules.pop(name, None)

    return run


def test_a_cache_that_names_a_moved_module_is_replaced(run, tmp_path):
    assert run() == (21, False)
    (tmp_path / "old_home.py").rename(tmp_path / "new_home.py")
    assert [run("new_home"), run("new_home")] == [(21, False), (21, True)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_replaced(run, tmp_path, suffix):
    run()
    (file,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    assert [run(), run()] == [(21, False), (21, True)]


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [("inner", "= 1", "= 5", 25), ("inner", "2 *", "3 *", 31), ("old_home", "a b", "b a", 41)],
)
def test_an_edit_in_another_file_is_noticed(run, tmp_path, file, old, new, expected):
    run()
    path = tmp_path / f"{file}.py"
    path.write_text(path.read_text().replace(old, new))
    assert run() == (expected, False)


def test_a_function_runs_with_a_full_disk_or_no_folder_for_its_cache(run, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", full)
    assert run() == (21, False)
    monkeypatch.setattr(CacheImpl, "_locator_classes", [])
    assert run() == (21, False)


def test_no_module_uses_numbas_own_cache():
    files = Path(warpkrige.__file__).parent.rglob("*.py")
    assert [f.name for f in files if "cache=True" in f.read_text("utf-8")] == ["compiling.py"]
