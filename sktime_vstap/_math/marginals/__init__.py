"""Marginal distributions, each represented by its quantile map ``x = g(z) = F^-1(Phi(z))``.

Here z is standard normal, Phi is its distribution function, and F is that of the marginal.
"""
