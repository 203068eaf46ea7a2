"""The mathematics, on arrays in memory. Read ``model.py``, then ``fit.py`` and ``simulate.py``.

Nothing here knows of pandas, xarray, scikit-learn, threads, seeds or dask.

Shapes are written with these letters:

====  ==========================================================================
M     realizations
C     cells, each with a model of its own (1 without ``independent_dims``)
S     seasons, of the marginals or of the correlations (1 without ``season``)
n, N  time steps of the record, and of a realization
K     variables
p     the order
V     marginals. Each has a *slot*, its flat position in (C, S, K)
====  ==========================================================================
"""
