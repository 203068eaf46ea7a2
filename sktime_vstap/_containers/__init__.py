"""Labelled data to arrays and back. Nothing outside this subpackage asks what it was given."""
