import numpy as np
import pytest

from warpkrige.core.errors import WarpkrigeError
from warpkrige.render.scales import fit_scale, range_label, tick_label


def test_an_equalised_scale_uses_every_part_of_the_palette_alike():
    values = np.random.default_rng(0).lognormal(0, 2.5, 20_000)
    shares = np.histogram(fit_scale(values, "equalised", "viridis").position(values), 8)[0] / 20_000
    np.testing.assert_allclose(shares, 1 / 8, atol=0.005)


def test_a_heap_of_zeros_takes_one_colour_and_leaves_the_rest_of_the_scale():
    values = np.r_[np.zeros(9000), np.linspace(1, 2, 1000)]
    scale = fit_scale(values, "equalised", "viridis")
    assert scale.position(0.0) == 0
    assert scale.position(1.5) == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("spacing", "values", "middle"),
    [("linear", [2, 10], 6), ("log", [1, 100], 10), ("centred", [-1, 9], 0), ("ratio", [1, 9], 1)],
)
def test_the_middle_of_the_scale(spacing, values, middle):
    assert fit_scale(values, spacing, "viridis").position(middle) == pytest.approx(0.5)


@pytest.mark.parametrize("spacing", ["auto", "equalised", "linear", "log", "centred", "ratio"])
def test_any_values_get_a_rising_scale_with_a_legend(spacing):
    rng = np.random.default_rng(1)
    samples = [[], [np.nan], [0.0], [-3.0, -3.0], [5.0, np.inf], 1e6 + rng.random(50)]
    samples += [10.0**power * rng.standard_t(3, 300) for power in (-9, 0, 9)]
    samples += [rng.poisson(0.5, 300), rng.lognormal(0, 3, 3000)]
    for sample in samples:
        scale = fit_scale(sample, spacing, "viridis")
        assert np.all(np.diff(scale.knots) > 0)
        assert len({tick_label(tick) for tick in scale.ticks()}) >= 2
        assert np.diff(scale.position(scale.ticks())).min() > 0.08
        assert np.isnan(scale.levels(np.nan))


@pytest.mark.parametrize("size", [1e-9, 1, 3e4, 1e12])
def test_labels_side_by_side_do_not_touch(size):
    scale = fit_scale(size * np.random.default_rng(0).lognormal(0, 1, 200), "equalised", "viridis")
    ticks = scale.ticks_abreast(44)
    letters = np.array([len(tick_label(tick)) for tick in ticks])
    assert len(ticks) >= 2
    assert np.all(44 * np.diff(scale.position(ticks)) > (letters[1:] + letters[:-1]) / 2)


def test_numbers_are_written_for_reading():
    labels = [tick_label(value) for value in (-0.0, 0.1 + 0.2, 2.5e6, 8e11, 1.5e-9)]
    assert labels == ["0", "0.3", "2,500,000", "8e11", "1.5e\N{MINUS SIGN}9"]
    assert range_label(0.04301, 16.94) == "0.043 to 16.9"
    assert range_label(101311.2, 101346.8) == "101,311 to 101,347"


def test_a_handful_of_values_is_not_equalised():
    assert fit_scale([0, 1, 1.01, 1.02, 4], "equalised", "viridis").position(2) == 0.5


def test_a_scale_reaches_out_without_moving_its_middle():
    scale = fit_scale(np.linspace(10, 20, 101), "equalised", "viridis")
    wider = scale.reaching([0.0] * 9, [40.0] * 9 + [np.nan])
    assert wider.knots[[0, -1]].tolist() == [0, 40]
    assert wider.position(16) == scale.position(16)


def test_the_default_is_log_only_for_positive_and_strongly_skewed_values():
    rng = np.random.default_rng(0)
    skewed = rng.lognormal(0, 1.5, 500)
    logs = [skewed, np.r_[np.zeros(300), skewed]]
    linears = [rng.uniform(0, 1, 500), rng.normal(50, 9, 500), skewed - 1, skewed + 100, [0, 0], []]
    assert {fit_scale(values, "auto", "viridis").spacing for values in logs} == {"log"}
    assert {fit_scale(values, "auto", "viridis").spacing for values in linears} == {"linear"}
    assert fit_scale(skewed, "auto", "viridis", (0, 10)).position(5) == 0.5


def test_a_cluster_of_reports_draws_no_front_across_a_smooth_field():
    rng = np.random.default_rng(0)
    reports = np.r_[rng.lognormal(1.5, 1.5, 30), rng.uniform(5, 6, 20)]
    field = np.geomspace(1, 30, 200)

    def unevenness(spacing):
        steps = np.diff(fit_scale(reports, spacing, "viridis").reaching(field).position(field))
        return steps.max() / steps.min()

    assert unevenness("auto") < 1.3 and unevenness("equalised") > 5


def test_on_a_log_scale_zeros_differ_from_the_least_report_and_from_the_mean():
    values = np.r_[np.zeros(980), np.geomspace(10, 1000, 20)]
    zero, mean, least = fit_scale(values, "auto", "viridis").position([0, values.mean(), 10])
    assert zero == 0 and 0.1 < mean < least


def test_a_few_wild_values_do_not_take_the_scale():
    values = np.r_[np.random.default_rng(0).normal(50, 5, 995), np.full(5, 900.0)]
    assert 60 < fit_scale(values, "auto", "viridis").knots[-1] < 80


def test_a_misspelt_colour_map_and_reversed_limits_are_refused():
    with pytest.raises(WarpkrigeError, match="Did you mean 'viridis'"):
        fit_scale([1, 2], "linear", "virdis")
    with pytest.raises(WarpkrigeError, match="lower limit first"):
        fit_scale([1, 2], "linear", "viridis", (3, 1))
