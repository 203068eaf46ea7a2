"""Put timestamps of any kind on a regular time axis, and find the seasons and cycles along it.

``recognition.py`` turns labels into timestamps of one of the kinds in ``index_types.py``.
``regularity.py`` finds the clock that they follow, and ``placement.py`` puts the rows on the
resulting ``TimeAxis``. ``periods.py`` reads the periods of totals, and ``coarser.py`` finds their
steps.

These terms are used throughout:

- A *clock* is a rule that generates a regular grid of timestamps, such as "every weekday".
- A *step* is a point of that grid, and a *row* is an entry of the user's data. A step without a
  row is a gap.
- *Wall time* is local date and time, which jumps when summer time begins or ends.
- A *closure* is a part of each day, week or year in which a record never has values.
- ``source`` is a ``Source``, which names the timestamps in error messages.
"""
