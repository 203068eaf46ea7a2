"""Monte Carlo inference: p-values of surrogate tests, and the bootstrap-t for bagging."""
