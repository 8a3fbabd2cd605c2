"""The methods for the IMSE. Each gives a value and an estimate of its error.

===============  ======================================================================
`separable`      Gaussian scale mixtures: a product formula, axis by axis
`lag`            a `Variogram`: one adaptive integral over the lag
`sobol`          a `Variogram` of many axes on equal cells: that integral by quasi-Monte Carlo
`ensemble`       an `Ensemble`: product rules for the squared deviation, cell by cell
`cubature`       any other field: singular cubature, cell by cell
===============  ======================================================================

The last two visit the cells by way of `blocks`. Both `lag` and `cubature` ask `ridges` for thin
features that their nodes would miss. The parts of the cubature, in the order in which to read them:

===============  ======================================================================
`rules`          graded Gauss rules, and the sets of them that estimate an error
`duffy`          the integral over a cell by such a rule
`components`     its integrand for one component of a fractional Brownian field
`selection`      the choice of a rule, on a few trial cells
`refinement`     the adaptive steps on a block of cells
===============  ======================================================================

Some words have one meaning throughout this folder.

error
    That of the integration. The interpolation error, which is the integrand, is written e².
irregular
    A cell that holds a step, a kink or a thin ridge. The singularities of a rough field at the
    vertices do not make it so.
indicator
    A second function that is integrated beside the integrand, only to estimate the error. It is
    the integrand without some weight that would hide a defect, or would add a harmless one.
cost, spare, spent, budget, allowance
    All are numbers of kernel values, the one unit of work. `effort` explains them.

No estimate of an error from finitely many values can be rigorous. The safety factors here are
empirical: `test_steps.py` and `test_bumps.py` in `tests/error` hold the inputs that need them.
"""
