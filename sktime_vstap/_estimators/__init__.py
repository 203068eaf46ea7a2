"""The surrogate estimators: parameters and validation around the mathematics."""
