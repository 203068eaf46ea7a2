"""The surrogate data test."""
