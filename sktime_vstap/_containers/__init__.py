"""Labelled data to arrays and back. ``reading.py`` is the way in, and a ``Layout`` the way back."""
