"""Marginal distributions, each as its quantile map ``x = g(z) = F^-1(Phi(z))``."""
