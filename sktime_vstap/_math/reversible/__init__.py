"""Steps that turn a record's columns into the *components* that are modelled, and samples back.

A step changes columns in place, and may add components after the last.
"""
