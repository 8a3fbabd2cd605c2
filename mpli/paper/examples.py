"""The fields of the paper's numerical examples."""

import numpy as np

from .._checks import Array
from ..fields import Exponential, FractionalBrownian, Modulated


def example4() -> FractionalBrownian:
    r"""The field of Example 4: fractional Brownian, :math:`\alpha = (1/2, 3/2)`,
    :math:`l = (1, 2)`.

    Examples
    --------
    >>> example4()
    FractionalBrownian(alpha=(0.5, 1.5), dims=(1, 2))
    """
    return FractionalBrownian((0.5, 1.5), (1, 2))


def amplitude(t: Array) -> Array:
    """The amplitude of Example 5. Stored pickles of that field refer to it by this name."""
    return np.asarray(1 / (np.sum(t**2, axis=-1) + 0.1))


def example5() -> Modulated:
    r"""The field of Example 5: an exponential field on the square, divided by
    :math:`\|t\|^2 + 0.1`.

    Examples
    --------
    >>> example5().local_stationarity().c([0, 0]).round(9)
    array([200.])
    """
    return Modulated(Exponential(2), amplitude)
