import os
from pathlib import Path

import pytest

from warpkrige.pipeline.plan.interpreter import begin_imports, end_imports

ROOT = Path(__file__).resolve().parents[1]

# The tests run in two processes, whose BLAS threads would only wait for one another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Files of a few long tests. They start first, so that short ones even out the workers at the end.
FIRST = (
    "workflow/test_cluster.py",
    "workflow/test_faults.py",
    "workflow/test_reruns.py",
    "docs/test_tutorial.py",
    "kernels/test_rules.py",
    "released/test_stored_results.py",
    "render/test_rules.py",
    "workflow/test_limits.py",
    "workflow/test_packaging.py",
    "workflow/test_notebook.py",
    "workflow/test_results.py",
    "render/test_browser.py",
)


def pytest_configure(config):
    config.option.loadscopereorder = False  # or xdist would start with the files of most tests


def pytest_collection():
    begin_imports()


def pytest_collection_modifyitems(items):
    places = {ROOT / "tests" / name: place for place, name in enumerate(FIRST)}
    items.sort(key=lambda item: places.get(item.path, len(places)))


def pytest_collection_finish():
    end_imports()


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data that is kept beside the checkout, or at WARPKRIGE_TEST_DATA."""
    folder = Path(os.environ.get("WARPKRIGE_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "mirror").is_dir():
        pytest.skip("needs the real data sets: see docs/development.md")
    return folder


@pytest.fixture(scope="session", autouse=True)
def isolated_environment(tmp_path_factory):
    """No test sees the user's mirror or download cache, or asks a publisher for anything."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("WARPKRIGE_MIRROR", raising=False)
        patch.setenv("WARPKRIGE_CACHE", str(tmp_path_factory.mktemp("downloads")))
        patch.setenv("WARPKRIGE_OFFLINE", "1")
        yield
