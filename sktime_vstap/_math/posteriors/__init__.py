"""Gaussian series conditioned on known values and intervals: precisions, moments and draws."""
