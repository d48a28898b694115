import numpy as np
import pytest
import shapely

from tests.areal.thesis.maps import voronoi
from warpkrige.kernels.pairs import pair_kernels


@pytest.fixture(scope="session")
def polygons():
    return voronoi(24)


@pytest.fixture(scope="session")
def kernels(polygons):
    return pair_kernels(polygons)


@pytest.fixture(scope="session")
def states():
    """The postal codes and polygons, in km, of the 48 states and DC."""
    pytest.importorskip("bokeh_sampledata")
    from pyproj import Transformer

    from warpkrige.io.sources import examples

    layer = examples.states()
    albers = Transformer.from_crs(4269, 5070, always_xy=True)
    shapes = shapely.transform(
        layer.geometries, lambda xy: np.column_stack(albers.transform(*xy.T)) / 1000
    )
    return list(layer.ids), shapely.make_valid(shapes, method="structure")


@pytest.fixture(scope="session")
def state_kernels(states):
    return pair_kernels(states[1])
