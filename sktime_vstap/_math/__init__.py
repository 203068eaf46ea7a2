"""The mathematics, on plain arrays. Nothing here knows of pandas, xarray or scikit-learn.

Shapes are written with these letters:

====  ==========================================================================
M     realizations
C     cells, each with a model of its own (1 without ``independent_dims``)
S     seasons (1 without ``season``)
n, N  time steps of the record, and of a realization
K     variables
p     the order
V     marginals. Each has a *slot*, its flat position in (C, S, K)
====  ==========================================================================
"""
