"""Marginal distributions, each as the map g that takes a standard normal z to it."""
