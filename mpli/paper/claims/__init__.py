"""Every claim of the paper, each with the computations that test it.

Each module yields the claims of a few results. To add one, yield a `Claim` where the paper makes
it, and mark the planted faults that it must catch, as ``tools/mutants.py`` describes.
"""

from typing import Any

from ..figures import Table, figure1_data, figure2_data
from ..ledger import Claim
from . import densities, experiments, holder, theorems


def all_claims(first: Table | None = None, second: Table | None = None) -> list[Claim]:
    """The claims in the order of the paper. The parameters are those of `check_claims`."""
    first = figure1_data() if first is None else first
    second = figure2_data() if second is None else second
    return [
        *theorems.definitions(),
        *theorems.theorem1(second),
        *theorems.theorem2(),
        *densities.proposition1(),
        *densities.proposition2(second),
        *holder.proposition3(),
        *holder.remark4(),
        *experiments.first_experiment(first),
        *experiments.second_experiment(second),
    ]


def check_claims(first: Table | None = None, second: Table | None = None) -> list[dict[str, Any]]:
    """Run the checks of every claim, and return the ledger as it stands in ``claims.json``.

    Parameters
    ----------
    first, second : structured array, optional
        The results of `figure1_data` and `figure2_data`, if they are already at hand.
    """
    return [claim.record() for claim in all_claims(first, second)]
