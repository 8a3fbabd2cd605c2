"""Tables of functions, judged by brute force at points that the search has not seen."""

import pickle

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import RegularGridInterpolator

import mpli

UNIT, TEN = [(0, 1)], [(0, 10)]


class Counted:
    """A function of one array for each axis, in the form that `tabulate` takes."""

    def __init__(self, function):
        self.function, self.points = function, 0

    def __call__(self, t):
        self.points += len(t)
        return self.function(*t.T)


def errors(table, function, count=200_000):
    """Scipy's interpolant less the function, and the function, at random points in every cell."""
    rng = np.random.default_rng(1)
    axes = table.grid.axes
    t = [np.interp(rng.uniform(0, len(x) - 1, count), np.arange(len(x)), x) for x in axes]
    values = function(*t)
    return RegularGridInterpolator(axes, table.values)(np.column_stack(t)) - values, values


def checked(function, bounds, atol=0, rtol=0, **options):
    """A table that has been seen to meet its tolerance, and the evaluations that it took."""
    counted = Counted(function)
    table = mpli.tabulate(counted, bounds, atol=atol, rtol=rtol, **options)
    deviations, values = errors(table, function)
    assert (abs(deviations) <= np.add(atol, np.multiply(rtol, abs(values)))).all()
    assert table.grid.bounds == tuple(bounds)
    assert f"{counted.points:,} evaluations" in str(table)
    return table, counted.points


def lorentzian(x, centre, width):
    return 1 / (1 + ((x - centre) / width) ** 2)


def fronts(x):
    return np.tanh((x[:, None] - np.linspace(20, 40, 20)) / 5)


def franke(x, y):
    x, y = 9 * x, 9 * y
    return (
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )


def noise(x):
    """Uniform on [-1, 1], and a function of the point: the mixing step of SplitMix64."""
    bits = np.ascontiguousarray(x).view(np.uint64)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(factor)
    return (bits >> np.uint64(11)) / 2.0**52 - 1


ON_A_LINE = {  # the function, its bounds, the tolerance, and the fewest knots known
    "exp": (np.exp, UNIT, 1e-3, 16),
    "8 decimals": (lambda x: np.exp(-x).round(8), TEN, 1e-3, 24),
    "4 decimals": (lambda x: np.exp(-x).round(4), TEN, 1e-3, 24),
    "gamma": (lambda x: x ** (1 / 2.4), UNIT, 1 / 1023, 28),
    "log": (np.log, [(0.01, 50)], 1e-7, 9586),
    "fronts": (fronts, [(0, 100)], 0.01, 27),
}


@pytest.mark.parametrize("name", ON_A_LINE)
def test_reference_tables_on_a_line(name):
    function, bounds, atol, fewest = ON_A_LINE[name]
    table, evaluations = checked(function, bounds, atol)
    assert table.grid.size <= 1.03 * fewest + 3
    assert evaluations <= 20_000 + 150 * table.grid.size


SEVERAL_AXES = {  # the same, with the shape of the smaller of two earlier searches' tables
    "wave": (lambda x, y: np.exp(-5 * x) * np.sin(3 * y), UNIT * 2, 1e-3, (22, 28)),
    "saddle": (lambda x, y: np.sin(4 * x) * np.cosh(2 * y), UNIT * 2, 0.01, (22, 11)),
    "harmonic": (lambda x, y: np.exp(2 * x) * np.cos(2 * y), UNIT * 2, 0.01, (14, 14)),
    "Franke": (franke, UNIT * 2, 0.01, (17, 17)),
    "crease": (lambda x, y: np.minimum(x * y, 0.4), UNIT * 2, 0.01, (13, 11)),
    "decades": (lambda x, y: y**2 * np.log(x), [(1e-6, 1e6), (1, 2)], 0.1, (71, 8)),
    "space": (lambda x, y, z: np.exp(-3 * x) * np.sin(2 * y + z), UNIT * 3, 0.01, (7, 10, 7)),
}


@pytest.mark.parametrize("name", SEVERAL_AXES)
def test_reference_tables_with_several_axes(name):
    function, bounds, atol, shape = SEVERAL_AXES[name]
    table, evaluations = checked(function, bounds, atol)
    assert table.grid.size <= np.prod(shape) * max(1.05, 1 + 1 / min(shape))
    assert len(bounds) > 2 or evaluations <= 600_000


GENZ = {  # of points t, for the widths a and the centre u
    "oscillatory": lambda t, a, u: np.cos(2 * np.pi * u[0] + t @ a),
    "product peak": lambda t, a, u: np.prod(1 / (1 + (a * (t - u)) ** 2), axis=1),
    "corner peak": lambda t, a, u: (1 + t @ a) ** -(len(a) + 1.0),
    "Gaussian": lambda t, a, u: np.exp(-((t - u) ** 2) @ a**2),
    "continuous": lambda t, a, u: np.exp(-abs(t - u) @ a),
    "discontinuous": lambda t, a, u: np.exp(t @ a / a.sum()) * (t <= u).all(axis=1),
}


@pytest.mark.parametrize("family", GENZ)
@pytest.mark.parametrize(
    ("dim", "atol", "cap"), [(1, 1e-4, 50_000), (2, 0.005, 150_000), (3, 0.05, 600_000)]
)
def test_genz_families(family, dim, atol, cap):
    rng = np.random.default_rng(dim)
    a, u = rng.uniform(1, 4, dim), rng.uniform(0.2, 0.8, dim)

    def function(*t):
        return GENZ[family](np.column_stack(t), a, u)

    assert checked(function, UNIT * dim, atol, max_evaluations=cap)[1] <= cap


def test_four_axes():
    def bell(*t):
        return np.exp(-sum(x**2 for x in t))

    assert checked(bell, UNIT * 4, 0.05, max_evaluations=200_000)[0].grid.size <= 5**4


@pytest.mark.parametrize(
    ("function", "curvature", "bounds", "tolerance"),
    [
        (np.sin, np.sin, (0, 30), {"atol": 1e-4}),
        (lambda x: np.exp(-x), lambda x: 1, (0, 100), {"rtol": 1e-2}),
        (lambda x: 1e90 * np.sin(x), lambda x: 1e90 * np.sin(x), (0, 10), {"atol": 1e87}),
        (lambda x: 1e9 + np.sin(x), np.sin, (0, 10), {"atol": 1e-3}),
        (lambda x: np.sin(x).astype(np.float32), np.sin, (0, 10), {"atol": 1e-4}),
    ],
)
def test_knots_against_the_classical_count(function, curvature, bounds, tolerance):
    """A cell of width h errs by h² f'' / 8. For rtol, the curvature given is f'' / f."""
    (allowed,) = tolerance.values()
    edges = np.linspace(*bounds, 200)
    cells = sum(
        quad(lambda x: np.sqrt(abs(curvature(x)) / (8 * allowed)), *ends, epsrel=1e-3)[0]
        for ends in zip(edges, edges[1:])  # noqa: RUF007
    )
    table, _ = checked(function, [bounds], **tolerance)
    assert table.grid.size <= 1.03 * (cells + 1) + 3


def test_each_output_has_its_own_tolerance():
    def both(x):
        return np.column_stack([np.sin(x), np.exp(x)])

    table, _ = checked(both, [(0, 5)], atol=[1e-3, 0], rtol=[0, 1e-2])
    assert table.values.shape == (table.grid.size, 2)
    np.testing.assert_allclose(table.error, abs(errors(table, both)[0]).max(axis=0), rtol=1e-3)
    assert "largest error" in str(table) and "in output 1" in str(table)


@pytest.mark.parametrize("points", [[2100], [[2100]], 2100, np.array([5.0, 2100.0])])
def test_a_resonance_that_is_named_is_found(points):
    def cross_section(energy):
        return energy**-0.5 + 50 * lorentzian(energy, 2100, 0.02)

    table, _ = checked(cross_section, [(1e-5, 2e7)], 0.01, points=points)
    assert table.grid.size <= 350 and abs(table(2100) - cross_section(2100)) <= 0.01


def test_points_for_each_axis():
    def ridge(x, y):
        return x + np.exp(-(((y - 0.4321) / 1e-5) ** 2))

    table, _ = checked(ridge, UNIT * 2, 0.05, points=[[], [0.4321]], max_evaluations=50_000)
    assert abs(table([0.5, 0.4321]) - 1.5) <= 0.05


@pytest.mark.parametrize(
    ("atol", "line"),
    [([1e-3, 1], "That is 0."), ([1, 1e-4], "For its tolerance the worst is ")],
)
def test_the_summary_names_a_second_error_only_if_it_is_another(atol, line):
    """Output 0 has the largest error. It is the worst for its tolerance only in the first case."""
    first, second, *_ = str(mpli.tabulate(lambda x: x**2 * [2, 1], (0, 1), atol=atol)).splitlines()
    assert "in output 0" in first and second.startswith(line)


def test_the_summary_states_the_widest_gap_between_the_samples():
    seen = []
    table = mpli.tabulate(lambda x: seen.append(x.ravel()) or np.exp(-x), TEN, atol=1e-3)
    stated = float(str(table).split("narrower than ")[1].split()[0])
    assert stated / 1.1 < np.diff(np.sort(np.concatenate(seen))).max() <= stated
    assert "`points`" in str(table)


@pytest.mark.parametrize("size", [0.01, 0.1, 0.3, 0.5])
def test_noise_below_the_tolerance(size):
    table, evaluations = checked(lambda x: np.sin(x) + 1e-3 * size * noise(x), TEN, 1e-3)
    assert table.grid.size <= checked(np.sin, TEN, 1e-3 * (1 - size))[0].grid.size * 1.1
    assert evaluations <= 20_000 + 150 * table.grid.size


@pytest.mark.parametrize(
    ("function", "bounds", "atol"),
    [
        (lambda x: np.exp(-x).round(3), TEN, 1e-3),  # whose steps fall in with the scan's
        (lambda x: abs(x - 0.3137) ** 0.1, UNIT, 0.01),
        (lambda x: x**0.1, UNIT, 1e-3),
        (lambda x: x**2 + 1.2e-3 * (x > 0.3), UNIT, 1e-3),
        (lambda x: np.log(-x), [(-1e30, -1e-30)], 0.1),
        (lambda x: np.sin(4096 * np.pi * x) * (x < 1 / 64), UNIT, 0.1),  # 0 all over the scan
        (lambda x: np.sin((x - 1.7e18) / 3e5), [(1.7e18, 1.7e18 + 3e6)], 1e-3),
    ],
)
def test_awkward_functions_need_no_help(function, bounds, atol):
    table, evaluations = checked(function, bounds, atol)
    assert evaluations <= 20_000 + 150 * table.grid.size


@pytest.mark.parametrize("place", [0.3, 0.0])
@pytest.mark.parametrize("dim", [1, 2])
def test_a_jump_gets_neighbouring_floats(place, dim):
    counted = Counted(lambda *t: np.sin(sum(t)) + (t[0] > place))
    table = mpli.tabulate(counted, [(-1, 2)] * dim, atol=0.05, max_evaluations=100_000)
    x = table.grid.axes[0]
    assert {place, np.nextafter(place, 1)} <= set(x)
    assert f"straddle a jump at {place:g}" in str(table)
    beside = np.array([[place] * dim, [np.nextafter(place, 1)] * dim])
    assert abs(table(beside) - counted(beside)).max() <= 0.05


@pytest.mark.parametrize(("function", "knots"), [(lambda x: 3 * x + 1, 2), (lambda x: 0 * x, 2)])
@pytest.mark.parametrize("request_", [{"atol": 1e-9}, {"budget": 9}, {"rtol": 1e-9}])
def test_a_linear_function_gets_one_cell(function, knots, request_):
    assert mpli.tabulate(function, UNIT, **request_).grid.size == knots


def test_coarse_floats_are_no_jumps():
    start = 1.7e18  # where the floats are 256 apart
    table = mpli.tabulate(lambda x: ((x - start) / 3e4) ** 2, (start, start + 3e4), atol=1e-6)
    assert table.grid.size == 118 and "jump" not in str(table)


def test_a_zero_at_the_end_allows_rtol_alone():
    assert checked(np.sin, UNIT, rtol=1e-3)[0].grid.size < 20


def test_budget_against_the_exact_optimum():
    """The error of √x on [a², b²] is (b - a)² / (4 (a + b)), which is 1 / (2 n (n + 1)) at best."""
    table = mpli.tabulate(np.sqrt, UNIT, budget=17)
    error = abs(errors(table, np.sqrt)[0]).max()
    assert table.grid.size == 17 and error <= 1.005 / (2 * 16 * 17)
    assert table.error == pytest.approx(error, rel=1e-3)


def test_with_a_budget_the_tolerances_only_weigh():
    tables = [mpli.tabulate(np.exp, TEN, budget=21, rtol=rtol) for rtol in (1e-9, 1e3)]
    for table in tables:  # equal cells have equal relative errors
        np.testing.assert_allclose(table.grid.axes[0], np.linspace(0, 10, 21), atol=0.03)


def test_budget_in_the_plane():
    function, bounds, atol, shape = SEVERAL_AXES["harmonic"]
    table = mpli.tabulate(Counted(function), bounds, budget=196, max_evaluations=100_000)
    assert table.grid.size <= np.prod(shape)
    assert abs(errors(table, function)[0]).max() <= 1.03 * min(atol, table.error)


@pytest.mark.parametrize(
    ("function", "least"),
    [(lambda x: 1e9 + np.sin(x), 1e-6), (lambda x: np.sin(x.astype(np.float32)), 5e-7)],
)
def test_no_false_zero_near_round_off(function, least):
    table = mpli.tabulate(function, UNIT, budget=171)
    assert least < table.error == pytest.approx(abs(errors(table, function)[0]).max(), rel=0.1)


@pytest.mark.parametrize(("cap", "most"), [(500, 30), (200, 40), (2000, 25)])
def test_a_small_cap_buys_a_few_more_knots(cap, most):
    table, evaluations = checked(lambda x: np.exp(-x), TEN, 1e-3, max_evaluations=cap)
    assert evaluations <= cap and table.grid.size <= most


@pytest.mark.parametrize("cap", [20, 50, 130, 400, 3000])
@pytest.mark.parametrize("request_", [{"atol": 1e-3}, {"atol": 1e-9}, {"budget": 8}])
@pytest.mark.parametrize("kind", ["in place", "vectorize", "constant", "jump"])
def test_the_cap_is_never_passed(cap, request_, kind):
    inner = np.vectorize(lambda x: max(0, x - 0.3) ** 2)
    functions = {
        "in place": lambda x: np.exp(x, out=x),
        "vectorize": inner,
        "constant": lambda x: 2.0,
        "jump": lambda x: x**2 + (x > 0.3),
    }
    counted = Counted(functions[kind])
    try:
        mpli.tabulate(counted, UNIT, max_evaluations=cap, **request_)
    except ValueError as refusal:
        assert f"max_evaluations={cap:,}" in str(refusal)
    assert counted.points <= cap


@pytest.mark.parametrize("wrap", [lambda f: f, lambda f: lambda t: f(t[:, 0])])
def test_np_vectorize_does_not_truncate(wrap):
    table = mpli.tabulate(wrap(np.vectorize(lambda x: max(0, x - 0.3) ** 2)), UNIT, atol=1e-3)
    assert abs(errors(table, lambda x: np.maximum(0, x - 0.3) ** 2)[0]).max() <= 1e-3


def test_a_table_pickles_without_its_function():
    table = mpli.tabulate(lambda x: fronts(x[:, 0]), (0, 100), atol=0.01)
    copy = pickle.loads(pickle.dumps(table))
    assert str(copy) == str(table) and copy.grid == table.grid
    np.testing.assert_array_equal(
        copy([1, 30]), mpli.interpolate(table.grid, table.values, [1, 30])
    )
    assert {name for name in dir(table) if name[0] != "_"} == {"grid", "values", "error"}


def test_progress_goes_to_standard_error(capsys):
    mpli.tabulate(np.exp, UNIT, atol=1e-3)
    assert capsys.readouterr() == ("", "")
    mpli.tabulate(np.exp, UNIT, atol=1e-3, progress=True)
    out, err = capsys.readouterr()
    assert not out and err.endswith(" evaluations\n")
