"""The stochastic trend: its filter, its fit, its fill of gaps, and its stage."""
