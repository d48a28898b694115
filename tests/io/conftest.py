import warnings

import pytest

from tests.io.lattice import save_map
from tests.io.studies import NAMES, as_text, observations_of, regions_of, squares
from warpkrige.core.errors import WarpkrigeWarning


@pytest.fixture(autouse=True)
def no_unexpected_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", WarpkrigeWarning)
        yield


@pytest.fixture(scope="session")
def regions(tmp_path_factory):
    path = tmp_path_factory.mktemp("map") / "squares.gpkg"
    squares(name=NAMES).to_file(path)
    return regions_of(path)


@pytest.fixture
def read(regions, tmp_path):
    """Read rows, text or bytes as the observations of the three squares."""

    def read(content, **spec):
        content = as_text(content) if isinstance(content, list) else content
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return observations_of(regions, path, **spec)

    return read


@pytest.fixture(scope="session")
def lattice(tmp_path_factory):
    return regions_of(save_map(tmp_path_factory.mktemp("map") / "nine.gpkg"))


@pytest.fixture
def read_saved(lattice, tmp_path):
    """Save a frame, and read it as the observations of the nine squares."""

    def read(frame, **spec):
        frame.to_csv(tmp_path / "t.csv", index=False)
        time = "year" if "year" in frame else None
        return observations_of(lattice, tmp_path / "t.csv", **{"time": time, **spec})

    return read
