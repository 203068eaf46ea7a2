"""Clocks: rules that generate a regular grid of timestamps.

``protocol.py`` defines the interface. Each other file has one family of clocks, and the functions
that recognise it in a record's timestamps.
"""
