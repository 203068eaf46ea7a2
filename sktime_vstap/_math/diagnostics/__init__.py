"""Checks of a record and of a fit, and the statistics that samples are judged by."""
