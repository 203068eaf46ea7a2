"""Gaussian series given intervals: their precision matrices, moments and draws."""
