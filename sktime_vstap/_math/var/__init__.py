"""The Gaussian vector autoregression behind the data: solving for it, and running it."""
