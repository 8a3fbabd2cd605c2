"""Every claim of the paper, each with the computations that test it.

Each module yields the claims of a few results. To add one, yield a `Claim` where the paper makes
it, and mark the planted faults that it must catch, as ``tools/mutants.py`` describes.
"""

from collections.abc import Iterator
from typing import Any

from ..figures import Table, figure1_data, figure2_data
from ..ledger import Claim
from . import densities, experiments, general, holder, theorems


def each_claim(first: Table | None = None, second: Table | None = None) -> Iterator[Claim]:
    """The claims in the order of the paper. The parameters are those of `check_claims`.

    Nothing is computed before a claim needs it, so a caller can stop early at a failure.
    """
    yield from theorems.definitions()
    second = figure2_data() if second is None else second
    yield from theorems.theorem1(second)
    yield from general.theorem1_in_general()
    yield from theorems.theorem2()
    yield from densities.proposition1()
    yield from densities.proposition2(second)
    yield from holder.proposition3()
    yield from holder.remark4()
    yield from experiments.first_experiment(figure1_data() if first is None else first)
    yield from experiments.second_experiment(second)


def all_claims(first: Table | None = None, second: Table | None = None) -> list[Claim]:
    """The whole of `each_claim`, as a list."""
    return list(each_claim(first, second))


def check_claims(first: Table | None = None, second: Table | None = None) -> list[dict[str, Any]]:
    """Run the checks of every claim, and return the ledger as it stands in ``claims.json``.

    Parameters
    ----------
    first, second : structured array, optional
        The results of `figure1_data` and `figure2_data`, if they are already at hand.
    """
    return [claim.record() for claim in all_claims(first, second)]
