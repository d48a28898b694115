import copy
import fcntl
import os
import shutil

import pytest

from tests.workflow.projects import Project, write_areal, write_raster, write_stations


@pytest.fixture(scope="session")
def built(tmp_path_factory, isolated_environment):
    """A study of each kind, built once for all workers by plain `snakemake`. Do not change it."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    folder, done = base / "built", base / "built.done"
    with (base / "built.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if done.exists():
            return Project.at(folder)
        folder.mkdir(exist_ok=True)
        writers = {"deaths": write_areal, "gauges": write_stations, "image": write_raster}
        project = Project(folder, {"studies": {k: write(folder) for k, write in writers.items()}})
        done.write_text(project.run())
        return project


@pytest.fixture
def finished(built, tmp_path):
    """A copy of the built studies, to change."""
    shutil.copytree(built.folder, tmp_path / "copy")
    return Project(tmp_path / "copy", copy.deepcopy(built.config))
