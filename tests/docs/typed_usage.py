"""What an editor sees of the public names. Mypy checks this file; nothing runs it."""

from typing import assert_type

import numpy as np

import warpkrige as wk

points, values = np.zeros((9, 2)), np.zeros((9, 9))

assert_type(wk.__version__, str)
assert_type(wk.Exponential(scale=2.0) + wk.Nugget(), wk.Sum)
assert_type(wk.Matern().with_parameters({}), wk.Matern)
assert_type(wk.pair_kernels(points).supports, wk.Supports)
assert_type(wk.cross_kernels(points, points), wk.CrossKernels)
assert_type(wk.detect_outbreaks(values).episodes, list[wk.OutbreakEpisode])
assert_type(wk.estimate_from_image(values).deformation, wk.Deformation)
assert_type(wk.fit_stations(points, values), wk.StationFit)
