"""Surrogates that put a record's own values in a new order."""
