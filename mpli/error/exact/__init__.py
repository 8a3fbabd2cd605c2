"""The methods for the IMSE. Each gives a value and an estimate of its error.

===============  ======================================================================
`separable`      Gaussian scale mixtures: a product formula, axis by axis
`lag`            a `Variogram`: one adaptive integral over the lag
`ensemble`       an `Ensemble`: product rules for the squared deviation, cell by cell
`cubature`       any other field: singular cubature, cell by cell
===============  ======================================================================

The last two visit the cells by way of `blocks`. Both `lag` and `cubature` ask `ridges` for thin
features that their nodes would miss. The parts of the cubature, in the order in which to read them:

===============  ======================================================================
`rules`          graded Gauss rules, and the sets of them that estimate an error
`duffy`          the integral over a cell by such a rule
`selection`      the choice of a rule, on a few trial cells
`refinement`     the adaptive steps on a block of cells
===============  ======================================================================
"""
