"""`max_evaluations` prices the method that runs, and bounds what every method spends."""

import re

import numpy as np
import pytest

from mpli import AccuracyWarning, Ensemble, FractionalBrownian, Grid, Modulated, Variogram, imse


def counted(function):
    """The function, and a list of the numbers of points that it has been given."""
    sizes = []
    return (lambda t: sizes.append(len(t)) or function(t)), sizes


def half_length(lag):
    return np.linalg.norm(lag, axis=1) / 2


def test_twelve_axes_are_priced_by_sobols_points():
    (gamma, sizes), grid = counted(half_length), Grid.uniform([4] * 12)
    expected = imse(FractionalBrownian(1, 12), grid)
    assert imse(Variogram(gamma, 12), grid, rtol=1e-4) == pytest.approx(expected, rel=1e-4)
    assert sum(sizes) < 1e6


def test_sobols_points_stop_at_the_limit():
    """On eight axes a value counts eight times."""
    (gamma, sizes), grid = counted(half_length), Grid.uniform([5] * 8)
    with pytest.warns(AccuracyWarning, match="relative accuracy") as caught:
        found = imse(Variogram(gamma, 8), grid, max_evaluations=1e7)
    assert 0.5e7 < 8 * sum(sizes) <= 1e7
    accuracy = float(re.search(r"about (\S+),", str(caught[0].message))[1])
    assert found == pytest.approx(imse(FractionalBrownian(1, 8), grid), rel=accuracy)


@pytest.mark.parametrize(("dim", "limit"), [(8, 1e6), (20, 1e10)])
def test_sobols_first_pass_is_refused_before_any_work(dim, limit):
    gamma, sizes = counted(half_length)
    with pytest.raises(ValueError, match="max_evaluations"):
        imse(Variogram(gamma, dim), Grid.uniform([2] * dim), max_evaluations=limit)
    assert not sizes


def slanting_step(t):
    return 1.0 + (t[:, 0] + 0.7 * t[:, 1] > 0.8)


@pytest.mark.parametrize(
    "make",
    [lambda f: Ensemble(f, 2), lambda f: Modulated(FractionalBrownian((0.5, 1.5), (1, 1)), f)],
    ids=["ensemble", "components"],
)
def test_refinement_stops_at_the_limit(make):
    spent = []
    for limit in (2e6, 6e6):
        function, sizes = counted(slanting_step)
        with pytest.warns(AccuracyWarning):
            imse(make(function), Grid.uniform([3, 3]), max_evaluations=limit)
        spent.append(sum(sizes))
        assert spent[-1] <= limit
    assert spent[0] < spent[1]


def test_a_refusal_prices_all_the_components():
    def price(dims):
        field = Modulated(
            FractionalBrownian([1] * len(dims), dims), lambda t: pytest.fail("called")
        )
        with pytest.raises(ValueError, match="max_evaluations") as refusal:
            imse(field, Grid.uniform([1000] * 3))
        return float(re.search(r"about (\S+) kernel", str(refusal.value))[1])

    # Either way there are three pyramids at each vertex.
    assert price([1, 1, 1]) == pytest.approx(price([3]), rel=0.1)
