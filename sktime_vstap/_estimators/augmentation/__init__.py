"""More training data, from surrogates."""
