"""The local behaviour that is read off a bare covariance, in the cases that need a safeguard.

Each covariance is that of a built-in field, which states its own exponent and c in closed form.
For `Exponential` they are 1 and 2, and an amplitude multiplies c by its square.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mpli import AccuracyWarning, CovarianceField, Exponential, Matern, Modulated
from mpli.fields import probing


def probed(field, bounds=None, dtype=float):
    bare = CovarianceField(lambda t, s: field.covariance(t, s).astype(dtype), field.dim)
    return bare.local_stationarity(bounds)


def test_a_round_exponent_is_found_exactly():
    """Otherwise, of two equally rough terms in a sum, one would count as the smoother."""
    assert probed(Matern(1, 0.75)).alpha == (1.5,)


def test_c_at_a_step_is_that_of_one_side():
    local = probed(Modulated(Exponential(1), lambda t: 1 + (t[..., 0] > 0.5)))
    assert 2 * (1 - 1e-4) < local.c([0.5])[0] < 8 * (1 + 1e-4)


@pytest.mark.parametrize("dim", [1, 2])
def test_a_step_through_one_of_the_probes_points_does_no_harm(dim):
    field = Exponential(dim)
    box = ((0, 1),) * dim
    point = probing._Probe(field._increment, field._variance, field._precision, box).points[0]
    local = probed(Modulated(field, lambda t: 1 + (t.sum(axis=-1) > point.sum())))
    assert (local.dims, local.alpha) == ((dim,), (1,))


def test_far_from_the_origin_the_lag_stays_above_the_spacing_of_floats():
    assert probed(Matern(1, 0.2), [(1e8, 1e8 + 1)]).alpha == pytest.approx((0.4,), abs=1e-3)


def test_a_field_too_smooth_for_any_probe_counts_as_differentiable():
    with pytest.raises(ValueError, match="increments of a differentiable field"):
        probed(Matern(1, np.inf, 100))


def test_round_off_where_the_rough_term_is_weak_raises_no_false_alarm():
    rough = Modulated(Matern(1, 0.25), lambda t: np.exp(-8 * t[..., 0]))
    t = np.linspace(0, 1, 23)
    found = probed(rough + Matern(1, np.inf, 1e3)).c(t)
    assert_allclose(found, rough.local_stationarity().c(t), rtol=1e-4)


def test_in_float32_the_exponent_is_found_and_the_warning_covers_the_error_of_c():
    local = probed(Modulated(Exponential(1), lambda t: 1 + t[..., 0]), dtype=np.float32)
    t = np.linspace(0, 1, 23)
    with pytest.warns(AccuracyWarning, match="only about 4e-03"):
        found = local.c(t)[:, 0]
    assert local.alpha == (1,)
    assert_allclose(found, 2 * (1 + t) ** 2, rtol=4e-3)
