"""Surrogates of a linear Gaussian process seen through a smooth map.

Putting a record's exact values back in a new order adds white noise. A smooth oscillation has
none, and so looks more predictable than such surrogates. These have values of their own instead.
"""
