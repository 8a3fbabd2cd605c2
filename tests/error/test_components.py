"""Fractional Brownian components under amplitudes, which cubature takes one at a time."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import optimize

from mpli import (
    Exponential,
    FractionalBrownian,
    Grid,
    Modulated,
    Nugget,
    imse,
    max_mse,
    mse,
)

EXAMPLE4 = FractionalBrownian((0.5, 1.5), (1, 2))


def a(t):
    return np.exp(t[:, 0] - t[:, 1] * t[:, 2])


def b(t):
    return 1 / (1 + (t**2).sum(axis=1))


@pytest.mark.parametrize(
    ("amplitude", "cells", "expected"),
    [
        (a, [4, 2, 2], 0.462683788589269),
        (a, [32, 8, 8], 0.14536473068949),
        ([a, b], [4, 2, 2], 0.402973040859671),
        (lambda t: 1 + t[:, 0] + t[:, 1] * t[:, 2], [32, 8, 8], 0.22027178567666),
    ],
)
def test_reference_values(amplitude, cells, expected):
    """They come from fixed rules in plain numpy, which were good to 14 digits."""
    field, grid = Modulated(EXAMPLE4, amplitude), Grid.uniform(cells)
    for rtol in (1e-8, 1e-12) if cells == [4, 2, 2] else (1e-8,):
        assert imse(field, grid, rtol=rtol) == pytest.approx(expected, rel=rtol)


def by_covariance(alpha, amplitudes, grid, x, y):
    """e² on the product of x and y for l = (1, 1), straight from the covariance."""

    def covariance(t, s):
        return sum(
            f(t) * f(s) * (abs(u) ** p + abs(v) ** p - abs(u - v) ** p) / 2
            for f, p, u, v in zip(amplitudes, alpha, t.T, s.T)
        )

    t = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    ends = []
    for knots, u in zip(grid.axes, t.T):
        i = np.clip(knots.searchsorted(u), 1, len(knots) - 1)
        share = (u - knots[i - 1]) / (knots[i] - knots[i - 1])
        ends.append([(knots[i - 1], 1 - share), (knots[i], share)])
    terms = [(np.column_stack([p, q]), v * w) for p, v in ends[0] for q, w in ends[1]] + [(t, -1)]
    return sum(v * w * covariance(p, q) for p, v in terms for q, w in terms).reshape(len(x), -1)


def reference(alpha, amplitudes, grid, breaks=((), ()), order=24):
    """Its mean, by Gauss rules between the knots and the breaks, graded towards both ends."""
    u, w = np.polynomial.legendre.leggauss(order)
    u = (u + 1) / 2
    x, w = u**3 * (10 - 15 * u + 6 * u**2), 15 * w * (u * (1 - u)) ** 2
    rules = []
    for knots, more in zip(grid.axes, breaks):
        edges = np.unique(np.clip([*knots, *more, 0], knots[0], knots[-1]))
        panels = [(p + (q - p) * x, (q - p) * w / np.ptp(knots)) for p, q in pairwise(edges)]
        rules.append(np.hstack(panels))
    (x, v), (y, w) = rules
    return v @ by_covariance(alpha, amplitudes, grid, x, y) @ w


PAIR = (lambda t: np.exp(t[:, 0] * t[:, 1]), lambda t: np.cos(t[:, 0] + 2 * t[:, 1]))


@pytest.mark.parametrize("alpha", [(0.5, 1.5), (1.9, 0.3)])
@pytest.mark.parametrize(
    "axes",
    [
        [[0, 0.1, 1], [0, 0.5, 0.6, 1]],
        [[-1, -0.4, 0], [-0.5, 0, 0.5]],
        [[-0.3, 0.5, 1], [-0.6, 0.1]],
        [[0.01, 1], [2, 2.5, 3]],
    ],
    ids=["origin below", "origin above", "origin inside", "origin outside"],
)
def test_against_the_covariance(alpha, axes):
    field, grid = Modulated(FractionalBrownian(alpha, (1, 1)), PAIR), Grid(axes)
    assert imse(field, grid) == pytest.approx(reference(alpha, PAIR, grid, order=48), rel=1e-8)


def test_errors_at_points():
    alpha, grid = (0.5, 1.5), Grid.uniform([3, 2])
    field, x = Modulated(FractionalBrownian(alpha, (1, 1)), PAIR), np.linspace(0, 1, 62)
    points = np.stack(np.meshgrid(x, x, indexing="ij"), axis=-1)
    expected = by_covariance(alpha, PAIR, grid, x, x)
    assert mse(field, grid, points) == pytest.approx(expected, abs=1e-13)
    climbed = optimize.minimize(
        lambda t: -by_covariance(alpha, PAIR, grid, t[:1], t[1:]).item(),
        points.reshape(-1, 2)[expected.argmax()],
        bounds=[(0, 1)] * 2,
    )
    assert max_mse(field, grid) == pytest.approx(-climbed.fun, rel=1e-6)


def irregular_case(seed):
    """A step, a kink or a narrow bump in one component's amplitude, often just beside a knot."""
    rng = np.random.default_rng(seed)
    cells = rng.choice([1, 2, 5, 12], 2)
    beside = rng.integers(0, cells) + abs(rng.integers(0, 2) - 10 ** rng.uniform(-4, -1))
    place = beside / cells if rng.random() < 0.5 else rng.random(2)
    size, axis, kind = 10 ** rng.uniform(-3, 0.5), rng.integers(2), seed % 3

    def amplitude(t):
        if kind == 2:
            return 1 + size * np.exp(-np.square(200 * (t - place)).sum(axis=1))
        beyond = t[:, axis] - place[axis]
        return 1 + size * (beyond > 0) * beyond**kind

    breaks = place[:, None] + ([-0.03, 0, 0.03] if kind == 2 else 0)
    amplitudes = [amplitude, lambda t: 0.1 + 0 * t[:, 0]][:: rng.choice([1, -1])]
    return rng.uniform(0.5, 1.9, 2), amplitudes, Grid.uniform(cells), breaks


@pytest.mark.parametrize("seed", range(18))
def test_steps_kinks_and_bumps(seed):
    alpha, amplitudes, grid, breaks = irregular_case(seed)
    field, rtol = Modulated(FractionalBrownian(alpha, (1, 1)), amplitudes), 10.0 ** -(3 + seed % 5)
    expected = reference(alpha, amplitudes, grid, breaks)
    assert imse(field, grid, rtol=rtol) == pytest.approx(expected, rel=rtol)


@pytest.mark.parametrize("dims", [(2, 1), (1, 2, 1), (2, 2), (1, 1, 1, 1, 1)])
def test_constant_amplitudes_scale_the_separable_formula(dims):
    alpha, sizes = np.linspace(0.3, 1.7, len(dims)), np.arange(len(dims)) - 1
    axes = [np.linspace(0, 1, 2 + i % 2) ** 2 * (1 + i) for i in range(sum(dims))]
    field = Modulated(FractionalBrownian(alpha, dims), [lambda t, c=c: c for c in sizes])
    own = [axes[low:high] for low, high in pairwise(np.cumsum([0, *dims]))]
    parts = [imse(FractionalBrownian(p, len(x)), Grid(x)) for p, x in zip(alpha, own)]
    assert imse(field, Grid(axes)) == pytest.approx(sizes**2 @ parts, rel=1e-8)


def test_the_order_of_the_components_does_not_matter():
    turned = [lambda t, f=f: f(np.roll(t, 1, axis=1)) for f in (b, a)]
    field = Modulated(FractionalBrownian((1.5, 0.5), (2, 1)), turned)
    assert imse(field, Grid.uniform([2, 2, 4])) == pytest.approx(0.402973040859671, rel=1e-8)


def test_an_amplitude_reaches_every_term_of_a_sum():
    grid, others = Grid.uniform([4, 2, 2]), Exponential(3) + Nugget(3, 0.01)
    inner = Modulated(EXAMPLE4, [lambda t: a(t) / b(t), lambda t: 1]) + others
    expected = 0.402973040859671 + imse(Modulated(others, b), grid)
    assert imse(Modulated(inner, b), grid) == pytest.approx(expected, rel=1e-8)


def test_the_amplitude_is_called_at_few_points():
    """One rule for both components took hundreds of thousands of points in each cell."""
    sizes = []
    imse(Modulated(EXAMPLE4, lambda t: sizes.append(len(t)) or a(t)), Grid.uniform([32, 8, 8]))
    assert sum(sizes) < 5000 * 2048


def test_workers_and_progress(capsys):
    field, grid = Modulated(EXAMPLE4, [a, b]), Grid.uniform([16, 8, 8])
    assert imse(field, grid, workers=2) == imse(field, grid, progress=True)
    lines = capsys.readouterr().err.split("\r")[1:]
    assert len(lines) > 1 and "".join(lines).count("\n") == 1
    assert lines[-1] == "imse: 1,024 of 1,024 cells\n"
