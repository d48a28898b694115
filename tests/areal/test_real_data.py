"""Real county counts, recovered from the totals of coarser regions."""

import pytest

from benchmarks import areal_sets
from warpkrige.areal.ensemble.predictor import fit_ensemble


def assert_beats_the_flat_map(counties, most):
    found = fit_ensemble(counties.data()).predict(counties.counties)
    assert counties.score(found.estimate) < most
    assert counties.total_error(found.estimate) < 1e-6
    assert found.lower.min() >= 0


def test_lung_cancer_in_ohio(shared_data):
    assert_beats_the_flat_map(areal_sets.ohio(shared_data), 0.98)


def test_unemployment_in_the_states():
    pytest.importorskip("bokeh_sampledata")
    assert_beats_the_flat_map(areal_sets.unemployment(), 1.0)
