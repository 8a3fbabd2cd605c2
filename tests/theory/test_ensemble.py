"""The asymptotic theory and the floors do not apply to a field with an Ensemble, and say so."""

import numpy as np
import pytest

from mpli import Ensemble, Exponential, FractionalBrownian, Grid, Matern, Nugget, design, theory

TREND = Ensemble(lambda t: np.sin(3 * t[:, 0]) * t[:, 1], 2)

# A smooth term takes another route than a rough one, and a sum looks at its terms in order.
FIELDS = {
    "alone": TREND,
    "before a rough field": TREND + Exponential(2),
    "after a rough field": Exponential(2) + TREND,
    "before a smooth field": TREND + Matern(2, 1.5),
    "after a smooth field": Matern(2, 1.5) + TREND,
    "with two components": FractionalBrownian((0.5, 1.5), (1, 1)) + TREND,
}
CALLS = {
    "asymptotic_constants": theory.asymptotic_constants,
    "asymptotic_imse": lambda field: theory.asymptotic_imse(field, 10),
    "bound_constants": theory.bound_constants,
    "integrated_c": theory.integrated_c,
    "optimal_density": theory.optimal_density,
    "suboptimal_density": theory.suboptimal_density,
    "kriging_floor": lambda field: theory.kriging_floor(field, Grid.uniform([4, 4])),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("field", FIELDS.values(), ids=FIELDS)
def test_the_refusal_names_the_ensemble(call, field):
    with pytest.raises(ValueError, match="Ensemble"):
        call(field)


@pytest.mark.parametrize(
    "field",
    [TREND, TREND + Exponential(2), Nugget(2, 0.1) + TREND],
    ids=["alone", "rough", "noise"],
)
def test_a_design_claims_no_floor(field):
    found = design(field, budget=16)
    assert found.floor is None and "No grid" not in str(found)
