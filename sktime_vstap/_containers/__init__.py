"""Convert the user's containers (arrays, frames, xarray objects) to plain arrays and back.

``reading.py`` reads any of them as (C, n, K) floats and a ``Layout``, which holds the labels and
dtypes needed to put results in the same kind of container. The shape letters are those of
``_math``.

These arguments recur:

- ``like`` is the layout of the training data when new data is read, and None during a fit.
- ``integer_ranges`` is (K, 2): the minimum and maximum of each variable whose values are whole
  numbers, and NaN for the other variables.
- ``stacked`` is whether the output has an axis or index level for the realizations.
"""
