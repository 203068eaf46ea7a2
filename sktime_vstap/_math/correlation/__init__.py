"""Lagged correlations: their estimates, what marginals do to them, and their repair."""
