"""Tools for draws that agree with what is known: a history, given values, and totals.

Each known value is an interval of the latent series, which is a point unless the value is tied.
"""
