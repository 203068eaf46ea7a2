"""Make Gaussian correlations, solved entry by entry, those of a stationary process."""
