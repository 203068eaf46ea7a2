"""Timestamps of every kind as one regular axis, and the seasons and cycles along it.

``recognition.py`` turns labels into timestamps of one of the ``index_types.py``.
``regularity.py`` finds the clock that they follow, and ``placement.py`` puts rows on the resulting
``TimeAxis``.
"""
