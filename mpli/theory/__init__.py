"""The paper's formulas, with our corrections and extensions. Most refer to the unit cube.

Each has the hypotheses of its theorem. Those that take a field refuse one with an `mpli.Ensemble`.
`holder_bound` and `smooth_bound` take only a Hölder constant, and hold for known functions too.
"""

from .allocation import Allocation, kappa, optimal_allocation, paper_allocation, rho
from .asymptotics import asymptotic_constants
from .bounds import bound_constants, holder_bound, smooth_bound
from .densities import integrated_c, optimal_density, suboptimal_density
from .expansion import asymptotic_imse
from .kriging import kriging_floor

__all__ = [
    "Allocation",
    "asymptotic_constants",
    "asymptotic_imse",
    "bound_constants",
    "holder_bound",
    "integrated_c",
    "kappa",
    "kriging_floor",
    "optimal_allocation",
    "optimal_density",
    "paper_allocation",
    "rho",
    "smooth_bound",
    "suboptimal_density",
]
