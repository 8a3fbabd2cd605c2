"""A term that is no covariance is refused by every error, whatever stands beside it."""

import numpy as np
import pytest

import mpli
from mpli import CovarianceField, Ensemble, Exponential, Grid, Modulated, Nugget, Variogram

GRID = Grid.uniform([4])
INVALID = {
    "variogram": Variogram(lambda h: abs(h[:, 0]) ** 3, 1),
    "covariance": CovarianceField(lambda t, s: np.exp(-(abs(t - s)[:, 0] ** 3)), 1),
}
COMPANY = {
    "alone": lambda field: field,
    "ensemble": lambda field: field + Ensemble(np.sin, 1),
    "nugget": lambda field: field + Nugget(1, 1),
    "variogram": lambda field: field + Variogram(lambda h: abs(h[:, 0]), 1),
    "modulated": lambda field: Modulated(Exponential(1), np.exp) + field,
    "under an amplitude": lambda field: Modulated(field + Exponential(1), lambda t: 2),
}
ERRORS = {
    "mse": lambda field: mpli.mse(field, GRID, 0.4),
    "max_mse": lambda field: mpli.max_mse(field, GRID),
    "imse": lambda field: mpli.imse(field, GRID),
    "design": lambda field: mpli.design(field, budget=5),
}


@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize("company", COMPANY)
@pytest.mark.parametrize("term", INVALID)
def test_refused(term, company, error):
    with pytest.raises(ValueError, match="positive semidefinite"):
        ERRORS[error](COMPANY[company](INVALID[term]))


def test_a_term_on_the_edge_of_validity_is_accepted():
    """γ = h² is a random slope, which has no error. The other term has 2h/6."""
    field = Variogram(lambda h: h[:, 0] ** 2, 1) + Variogram(lambda h: abs(h[:, 0]), 1)
    assert mpli.imse(field, GRID) == pytest.approx(1 / 12, rel=1e-8)
    assert mpli.max_mse(field, GRID) == pytest.approx(1 / 8, rel=1e-6)
