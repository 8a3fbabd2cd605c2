"""Smooth bumps down to a width of 1/200, at random places, and spikes that only one rule meets."""

import math

import numpy as np
import pytest
from scipy import special

from mpli import Exponential, Grid, Matern, Modulated, Nugget, cell_constant, imse, mse, theory
from mpli._product_rules import lobatto
from mpli._subdivision import subdivide
from mpli.error.exact.rules import nodes_and_weights
from mpli.error.exact.selection import REFERENCE


def bump(centre, width, height):
    return lambda t: 1 + height * np.exp(-np.sum((t - centre) ** 2, axis=-1) / width**2)


def mean_square(centre, width, height):
    """The integral of the bump's square over the unit cube, in closed form."""

    def mass(w):
        sides = special.erf((1 - np.array(centre)) / w) + special.erf(np.array(centre) / w)
        return np.prod(sides * w * math.sqrt(math.pi) / 2)

    return 1 + 2 * height * mass(width) + height**2 * mass(width / math.sqrt(2))


def case(seed, dim):
    rng = np.random.default_rng(seed)
    width = 1 / 200 if seed % 2 else 10 ** rng.uniform(-2.3, -1)
    return rng.random(dim), width, 10 ** rng.uniform(-2, 1)


def test_reference_values():
    """Values from an earlier release. The next two tests derive such constants independently."""
    amplitude = bump(0.4, 0.01, 1)
    (v,) = theory.asymptotic_constants(Modulated(Matern(1, 0.5), amplitude))
    assert v == pytest.approx(0.349327, abs=5e-7)
    smooth = Modulated(Matern(1, 3), amplitude)
    assert 100**4 * theory.asymptotic_imse(smooth, 100) == pytest.approx(31_342, abs=0.5)


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("seed", range(20))
def test_constants(seed, dim):
    shape = case(seed, dim)
    field, mean = Modulated(Exponential(dim), bump(*shape)), 2 * mean_square(*shape)
    (v,), (w,) = theory.asymptotic_constants(field), theory.bound_constants(field, sharper=True)
    assert v == pytest.approx(mean * cell_constant(1, [1] * dim), rel=1e-9)
    assert w == pytest.approx(mean * dim / 3, rel=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_smooth_constant(seed):
    """It is the mean of E (aX)''² / 120, and the Gaussian field has the moments 1, 1 and 3."""
    (centre,), width, height = shape = case(seed, 1)
    x, w = special.roots_legendre(2000)
    u = ((x + 1) / 2 - centre) / width
    peak = height * np.exp(-(u**2))
    a, slope, bend = 1 + peak, -2 * u * peak / width, (4 * u**2 - 2) * peak / width**2
    expected = w @ (bend**2 - 2 * a * bend + 4 * slope**2 + 3 * a**2) / 240
    found = theory.asymptotic_imse(Modulated(Matern(1, np.inf), bump(*shape)), 1, rtol=1e-7)
    assert found == pytest.approx(expected, rel=1e-7)


def white_noise_error(shape, grid):
    """There e² = a(t)² + Σ w_a² a(p_a)²."""
    squares = bump(*shape)(np.stack(np.meshgrid(*grid.axes, indexing="ij"), -1)) ** 2
    corners = np.lib.stride_tricks.sliding_window_view(squares, (2,) * grid.dim)
    return mean_square(*shape) + (2 / 3) ** grid.dim * corners.mean()


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("seed", range(24))
def test_error_of_white_noise(seed, dim):
    shape, rtol = case(seed, dim), 10.0 ** -(4 + 2 * (seed % 3))
    grid = Grid.uniform(np.random.default_rng(seed).choice([1, 2, 3, 5, 8, 13, 30], dim))
    found = imse(Modulated(Nugget(dim, 1), bump(*shape)), grid, rtol=rtol)
    assert found == pytest.approx(white_noise_error(shape, grid), rel=rtol)


@pytest.mark.parametrize("seed", range(24))
def test_error_on_a_line(seed):
    cells = [1, 2, 4, 8, 10, 16, 20, 40][seed // 3]
    field = Modulated(Matern(1, (0.5, 1.5, 2.5)[seed % 3], 0.3), bump(*case(seed, 1)))
    x, w = special.roots_legendre(12)
    points = (np.arange(400)[:, None] + (x + 1) / 2) / 400
    expected = np.mean(mse(field, Grid.uniform([cells]), points[..., None]) @ w) / 2
    assert imse(field, Grid.uniform([cells])) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("order", [100, 129])
@pytest.mark.parametrize("node", [7, 31, 58])
def test_spike_on_a_node_of_one_product_rule(order, node):
    x = lobatto(order)[0] if order % 2 else (special.roots_legendre(order)[0] + 1) / 2
    shape = ([x[node]], 1e-5, 3)
    (v,) = theory.asymptotic_constants(Modulated(Exponential(1), bump(*shape)))
    assert v == pytest.approx(mean_square(*shape) / 3, rel=1e-9)


@pytest.mark.parametrize("cells", [1, 10])
@pytest.mark.parametrize("node", [90, 111, 130])
def test_spike_on_a_node_of_one_cubature_rule(node, cells):
    shape, grid = (
        (nodes_and_weights(REFERENCE)[0][node] / cells, 1e-5 / cells, 3),
        Grid.uniform([cells]),
    )
    found = imse(Modulated(Nugget(1, 1), bump(*shape)), grid)
    assert found == pytest.approx(white_noise_error(shape, grid), rel=1e-8)


@pytest.mark.parametrize("node", [1, 2, 3, 5, 6, 7])
def test_spike_that_a_box_meets_and_its_halves_miss(node):
    shape = ([lobatto(9)[0][node]], 1e-5, 3)

    def squared(_, nodes):
        return bump(*shape)(nodes[0][..., None]) ** 2

    (value,), _, _ = subdivide(squared, [1], lambda v: 1e-10 * v, np.zeros(1), 1e4)
    assert value == pytest.approx(mean_square(*shape), rel=1e-10)


@pytest.mark.parametrize("seed", range(24))
def test_error_on_thin_cells(seed):
    shape, grid = case(seed, 2), Grid.uniform([(12, 40, 100, 300)[seed // 6], 1 + seed % 3])
    found = imse(Modulated(Nugget(2, 1), bump(*shape)), grid)
    assert found == pytest.approx(white_noise_error(shape, grid), rel=1e-8)


def test_order_rises_by_a_small_step_where_a_large_one_is_too_dear():
    shape, grid = ([0.3, 0.7, 0.3, 0.7], 0.3, 3), Grid.uniform([2] * 4)
    found = imse(Modulated(Nugget(4, 1), bump(*shape)), grid, max_evaluations=3e7)
    assert found == pytest.approx(white_noise_error(shape, grid), rel=1e-8)


def test_thin_cells_stay_cheap():
    sizes = []
    field = Modulated(Exponential(2), lambda t: sizes.append(len(t)) or 1 + t[:, 0])
    imse(field, Grid.uniform([1000, 1]), rtol=1e-5)
    assert sum(sizes) < 1e7
