import gc
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

# The tests run in two processes, whose BLAS threads would only wait for one another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """All that was imported stays, so the garbage collector need not search it again."""
    gc.freeze()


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
