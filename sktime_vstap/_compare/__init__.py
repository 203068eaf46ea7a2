"""Measure records and samples."""
