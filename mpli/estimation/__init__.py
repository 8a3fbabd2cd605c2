"""Estimating a field from a pilot raster.

`fit` takes the steps in order, and each has a module:

- `outliers` names the pixels that look like faults, or like unmasked codes for "no data";
- `rounding` undoes the rounding of a float32 axis;
- `trend` finds the multilinear trend, which interpolation would reproduce;
- `increments` measures the mean squared increments about it: the empirical variogram;
- `mixture` fits a sum of Gaussian terms to those, by non-negative least squares;
- `thinning` checks the fit against the error of thinning the pilot;
- `uneven` checks that the field is alike where the knots are close and where they are far apart.

`subsample` lets each step read only a part of a large raster.
"""

from .fit import fit_field

__all__ = ["fit_field"]
