"""Lagged correlations: their estimation, their transform by the marginals, and their repair."""
