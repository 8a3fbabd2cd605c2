"""Thin, slanting ridges of correlation, against an integral in the model's own polar coordinates.

On the unit cell, a field with sill 1 and correlation ρ(|Mh|) has

    IMSE = 2 - 2 ∫ ρ(|Mh|) Π (1 - |h_i|) dh - (the pair term),

and in the variable u = Mh the ridge is a disc.
"""

import itertools
import re
import warnings

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.spatial.transform import Rotation

from mpli import CovarianceField, Exponential, Grid, Modulated, Variogram, imse


def spherical(r):
    r = np.minimum(r, 1)
    return 1.5 * r - 0.5 * r**3


def gaussian(r):
    return -np.expm1(-(r**2))


#: The distance beyond which each model's correlation is 0, or below round-off.
REACH = {spherical: 1, gaussian: 7}


def turned(width, angle):
    """The M of the ranges 1 and `width`, with the long axis at this angle from the first."""
    c, s = np.cos(angle), np.sin(angle)
    return np.array([[c, s], [-s / width, c / width]])


def variogram(model, matrix):
    return Variogram(lambda h: model(np.linalg.norm(h @ matrix.T, axis=1)), len(matrix), sill=1)


def pair_term(model, matrix):
    """Each coordinate of the lag between two vertices is -1, 0 or 1, as 1 to 4 to 1."""
    lags = np.array(list(itertools.product((-1, 0, 1), repeat=len(matrix))))
    return np.where(lags, 1 / 6, 2 / 3).prod(axis=1) @ model(
        np.linalg.norm(lags @ matrix.T, axis=1)
    )


def in_the_plane(model, matrix):
    inverse, (x, w) = np.linalg.inv(matrix), special.roots_legendre(60)

    def along_a_ray(angle):
        h = np.abs(inverse @ [np.cos(angle), np.sin(angle)])
        length = min(REACH[model], 1 / h.max())
        r = length * (x + 1) / 2
        return length / 2 * w @ ((1 - model(r)) * r * (1 - h[0] * r) * (1 - h[1] * r))

    # The integrand has kinks on the axes and the diagonals of the cell.
    u = matrix @ [[1, 0, 1, 1], [0, 1, 1, -1]]
    edges = np.union1d(np.arctan2(u[1], u[0]) % np.pi, np.linspace(0, np.pi, 40))
    half = sum(integrate.quad(along_a_ray, *e, epsabs=1e-11)[0] for e in itertools.pairwise(edges))
    return 2 - 4 * half * abs(np.linalg.det(inverse)) - pair_term(model, matrix)


def in_space(matrix):
    """For the Gaussian model the integral is a mean over a normal law. Sobol's points give it to
    about 1e-4 of itself, and it is as small as the ridge is thin."""
    u = stats.qmc.MultivariateNormalQMC([0] * 3, np.eye(3) / 2, seed=0).random(2**17)
    density = np.maximum(1 - np.abs(np.linalg.solve(matrix, u.T)), 0).prod(axis=0)
    mass = np.pi**1.5 / abs(np.linalg.det(matrix)) * density.mean()
    return 2 - 2 * mass - pair_term(gaussian, matrix)


def with_accuracy(field, rtol):
    """The IMSE on the unit cell, and its claimed accuracy: `rtol`, or what a warning says."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = imse(field, Grid.uniform([1] * field.dim), rtol=rtol)
    return value, float(re.search(r"about (\S+),", str(caught[0].message))[1]) if caught else rtol


def test_a_spherical_ridge():
    matrix = turned(0.001, 0.5)
    assert in_the_plane(spherical, matrix) == pytest.approx(1.4435835, abs=5e-8)
    found = imse(variogram(spherical, matrix), Grid.uniform([1, 1]))
    assert found == pytest.approx(in_the_plane(spherical, matrix), rel=1e-8)


@pytest.mark.parametrize("angle", [0.004, 0.5, np.pi / 4, 1.56, 2.3])
@pytest.mark.parametrize("route", ["lag", "modulated", "covariance"])
def test_a_ridge_is_found_by_every_route(route, angle):
    matrix = turned(0.002, angle)
    field = variogram(gaussian, matrix)
    field = {
        "lag": field,
        "modulated": Modulated(field, lambda t: 1.0),
        "covariance": CovarianceField(field.covariance, 2),
    }[route]
    found = imse(field, Grid.uniform([1, 1]), rtol=1e-7)
    assert found == pytest.approx(in_the_plane(gaussian, matrix), rel=1e-7)


def test_two_ridges_on_a_sloping_background_and_an_uneven_grid():
    """The errors of the three terms add, and a cell's sides go into the matrix."""
    matrices, rough = (turned(0.001, 0.4), turned(0.003, 2.0)), Exponential(2, (0.3, 2))
    terms = [variogram(gaussian, matrix) for matrix in matrices] + [rough]
    field = Variogram(lambda h: sum(term.increment(h, 0 * h) for term in terms) / 2, 2)
    grid = Grid([[0, 0.3, 1], [0, 0.6, 1]])
    expected = imse(rough, grid) + sum(
        a * b * in_the_plane(gaussian, matrix * [a, b])
        for matrix, a, b in itertools.product(matrices, (0.3, 0.7), (0.6, 0.4))
    )
    assert imse(field, grid) == pytest.approx(expected, rel=1e-8)


def test_a_ridge_where_the_field_vanishes_in_some_cells():
    """Only the first of four cells has an error, as the field is 0 on the others."""
    matrix = turned(0.002, 0.5)
    field = Modulated(variogram(gaussian, matrix), lambda t: np.maximum(1 - t, 0).prod(axis=1))
    alone = imse(field, Grid([[0, 1], [0, 1]]), rtol=1e-7)
    assert imse(field, Grid([[0, 1, 3], [0, 1, 3]]), rtol=1e-7) == pytest.approx(
        alone / 9, rel=2e-7
    )


@pytest.mark.parametrize("width", [3e-5, 1e-6, 1e-7])
@pytest.mark.parametrize("by_cell", [False, True])
def test_a_ridge_too_thin_to_resolve_gets_a_true_warning(width, by_cell):
    matrix = turned(width, 1.1)
    field = variogram(spherical, matrix)
    value, accuracy = with_accuracy(Modulated(field, lambda t: 1.0) if by_cell else field, 1e-8)
    assert abs(value / in_the_plane(spherical, matrix) - 1) < accuracy < 100 * width


def test_a_ridge_along_an_axis_needs_no_warning():
    matrix = turned(1e-6, 0)
    found = imse(variogram(spherical, matrix), Grid.uniform([1, 1]))
    assert found == pytest.approx(in_the_plane(spherical, matrix), rel=1e-8)


@pytest.mark.parametrize(
    ("ranges", "claim"), [((1, 0.003, 0.003), 1e-6), ((1, 1, 1e-4), 0.1)], ids=["needle", "sheet"]
)
def test_ridges_in_space(ranges, claim):
    matrix = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix() / np.array(ranges)[:, None]
    value, accuracy = with_accuracy(variogram(gaussian, matrix), 1e-6)
    assert abs(value / in_space(matrix) - 1) < accuracy <= claim
