"""Cubature, against closed forms, scipy's quadrature, and the separable formula."""

import re
import tracemalloc
import warnings

import numpy as np
import pytest
from scipy import integrate

from mpli import (
    AccuracyWarning,
    CovarianceField,
    Exponential,
    FractionalBrownian,
    Grid,
    Matern,
    Modulated,
    imse,
    mse,
    theory,
)
from mpli.error import Effort, Slabs
from mpli.error.exact.cubature import plan_cubature
from mpli.paper import example5


def disguised(field):
    """The same field, on the general path."""
    return Modulated(field, lambda t: 1.0)


@pytest.mark.parametrize(
    ("n", "uniform", "suboptimal"),
    [
        (4, 0.860647333476, 0.682158395183),
        (16, 0.201180155839, 0.155477827795),
        (64, 0.0500747553160, 0.0386860107674),
    ],
)
@pytest.mark.parametrize("rtol", [1e-4, 1e-8, 1e-10])
def test_example5_reference_values(n, uniform, suboptimal, rtol):
    """The values are those of earlier releases."""
    field = example5()
    graded = Grid.regular([n, n], [theory.suboptimal_density(field)] * 2)
    assert imse(field, Grid.uniform([n, n]), rtol=rtol) == pytest.approx(uniform, rel=rtol)
    assert imse(field, graded, rtol=rtol) == pytest.approx(suboptimal, rel=rtol)


def test_the_chosen_rule_leaves_little_to_refine_on_a_smooth_field():
    """A rule that passed on the trial cells by chance would cost half as much again."""
    slabs = [Slabs.of(x) for x in Grid.uniform([64, 64]).axes]
    job = plan_cubature(example5(), slabs, Effort(1e-8), reserved=0)
    assert job.run(1e10).spent < 1.1 * job.cost


@pytest.mark.parametrize("axis", [[0, 0.3, 1], [0, 1e-6, 1e-3, 0.3, 1]], ids=["fat", "thin"])
@pytest.mark.parametrize("rtol", [1e-5, 1e-10])
@pytest.mark.parametrize(
    "field",
    [
        FractionalBrownian(0.02, 1),
        FractionalBrownian(0.02, 2),
        FractionalBrownian(1.98, 2),
        FractionalBrownian((0.5, 1.5), (1, 2)),
        Exponential(1, 1e-6),
        Exponential(2, 1e-4),
        Exponential(2, (1, 1e-5)),
        Matern(2, 1),
        Matern(3, 2.5, 0.3),
        Matern(2, np.inf, 0.1),
    ],
    ids=repr,
)
def test_paths_agree(field, axis, rtol):
    grid = Grid([axis] * field.dim)
    assert imse(disguised(field), grid, rtol=rtol) == pytest.approx(imse(field, grid), rel=rtol)


def test_undeclared_roughness_along_the_edges():
    """A product of 1-D covariances is singular on whole faces, and its error has a closed form."""
    field = CovarianceField(lambda t, s: np.exp(-np.sum(np.abs(t - s) ** 0.3, axis=-1)), 2)
    a = integrate.quad(lambda u: 2 * (1 - u) * np.exp(-((u / 4) ** 0.3)), 0, 1, epsabs=1e-13)[0]
    b = (2 + np.exp(-(0.25**0.3))) / 3
    assert imse(field, Grid.uniform([4, 4])) == pytest.approx(1 - 2 * a**2 + b**2, rel=1e-8)


def test_bump_that_the_trial_cells_miss():
    field = Modulated(
        Exponential(1), lambda t: 1 + 5 * np.exp(-(((t[..., 0] - 0.27) / 0.004) ** 2))
    )
    grid = Grid.uniform([40])
    cells = zip(grid.axes[0], grid.axes[0][1:])
    parts = [integrate.quad(lambda t: mse(field, grid, t), *ends, epsabs=1e-14) for ends in cells]
    assert imse(field, grid) == pytest.approx(sum(part[0] for part in parts), rel=1e-8)


def reached(field, grid, **options):
    """The result, and the accuracy that its warning claims."""
    with pytest.warns(AccuracyWarning, match="reached a relative accuracy") as caught:
        value = imse(field, grid, **options)
    assert caught[0].filename == __file__
    return value, float(re.search(r"about (\S+),", str(caught[0].message))[1])


def test_cancellation_warns_with_an_honest_accuracy():
    smooth, grid = Matern(1, 2.5), Grid.uniform([500])
    value, accuracy = reached(CovarianceField(smooth.covariance, 1), grid)
    assert abs(value / imse(smooth, grid) - 1) < accuracy < 1e-2


def test_rtol_below_round_off_warns():
    assert reached(Exponential(2), Grid.uniform([3, 3]), rtol=1e-15)[1] <= 1e-12


def test_a_tighter_rtol_claims_no_worse_accuracy():
    field = Modulated(Exponential(2, 0.3), lambda t: 1 + 3 * t[:, 0] ** 2)
    assert reached(field, Grid.uniform([5, 5]), rtol=1e-15)[1] < 1e-11


def test_six_axes_meet_a_loose_tolerance():
    field, cell = Exponential(6), Grid.uniform([1] * 6)
    assert imse(disguised(field), cell, rtol=1e-4) == pytest.approx(imse(field, cell), rel=1e-4)


def test_invalid_covariance_is_refused():
    field = CovarianceField(lambda t, s: np.exp(-(np.abs(t - s)[..., 0] ** 3)), 1)
    with pytest.raises(ValueError, match="covariance must be positive semidefinite"):
        imse(field, Grid.uniform([8]))
    with pytest.raises(ValueError, match="covariance must be positive semidefinite"):
        mse(field, Grid.uniform([8]), 0.3)


def test_large_job_is_refused_before_any_work():
    def never(t):
        pytest.fail("the field was evaluated")

    with pytest.raises(ValueError, match=r"this grid needs about .*e\+12 kernel"):
        imse(Modulated(Exponential(2), never), Grid.uniform([10**5] * 2))
    with pytest.raises(ValueError, match="max_evaluations"):
        imse(Modulated(Exponential(30), never), Grid.uniform([1] * 30))
    with pytest.raises(ValueError, match="max_evaluations"):
        imse(example5(), Grid.uniform([8, 8]), max_evaluations=1000)


def test_memory_does_not_follow_the_cells():
    def peak(n):
        tracemalloc.start()
        imse(example5(), Grid.uniform([n, n]), rtol=1e-3)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)  # what is allocated once
    assert peak(600) < 1.5 * peak(200)


def test_progress(capsys):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        imse(example5(), Grid.uniform([100, 100]), progress=True)
    lines = capsys.readouterr().err.split("\r")[1:]
    assert len(lines) > 1 and lines[-1] == "imse: 10,000 of 10,000 cells\n"


@pytest.mark.parametrize(
    "options", [{"rtol": 0}, {"rtol": "1"}, {"workers": 0}, {"max_evaluations": -1}]
)
def test_bad_options(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        imse(example5(), Grid.uniform([2, 2]), **options)


def test_dimension_mismatch():
    with pytest.raises(ValueError, match=r"grid must have as many axes as field\.dim = 2, got 3"):
        imse(example5(), Grid.uniform([2, 2, 2]))


def tent(reach, dim):
    """A triangular covariance along the first axis, and its IMSE on the unit cell.

    That is 1 - 4 ∫ (1 - u) k(u) du + 2/3, with k(u) = 1 - u / reach up to the reach.
    """
    field = CovarianceField(lambda t, s: np.maximum(1 - abs(t - s)[..., 0] / reach, 0), dim)
    return field, 5 / 3 - 2 * reach + 2 * reach**2 / 3


@pytest.mark.parametrize("rtol", [1e-4, 1e-6, 1e-8])
def test_compact_support(rtol):
    for reach in np.arange(0.02, 1, 0.03):
        field, expected = tent(reach, 1)
        assert imse(field, Grid.uniform([1]), rtol=rtol) == pytest.approx(expected, rel=rtol)


def test_kink_beside_the_face_on_which_its_weight_vanishes():
    field, expected = tent(0.998, 2)
    assert imse(field, Grid.uniform([1, 1])) == pytest.approx(expected, rel=1e-8)


def test_float32_covariance_warns():
    field = CovarianceField(lambda t, s: Matern(1, np.inf).covariance(t, s).astype("f4"), 1)
    assert reached(field, Grid.uniform([10]), rtol=1e-3)[1] > 1e-3
    with pytest.warns(AccuracyWarning, match="mse reached"):
        mse(field, Grid.uniform([300]), 0.5 / 300)


def test_one_long_cell_among_many_short_ones():
    """Its correlation dies so near the vertices that only a trial on this very cell can tell."""
    knots = np.arange(10_001) * 1e-6
    knots[7001:] += 1
    field, grid = Exponential(1, 1e-6), Grid([knots])
    assert imse(disguised(field), grid) == pytest.approx(imse(field, grid), rel=1e-8)
