"""The Seattle weather record that ships with the package."""

from importlib.resources import files

import pandas as pd


def load_seattle_weather() -> pd.DataFrame:
    """Load Seattle's daily weather from 2012 to 2015.

    The observations are NOAA's and in the public domain. This copy comes from the
    vega-datasets package, without its text column.

    Returns
    -------
    DataFrame of shape (1461, 4)
        ``precipitation`` (mm), ``temp_max`` and ``temp_min`` (degrees Celsius) and ``wind``
        (m/s), by date.

    See Also
    --------
    make_var2_2, make_var5_4, make_henon : Generated series.

    Examples
    --------
    >>> load_seattle_weather().shape
    (1461, 4)
    """
    with (files(__package__) / "seattle_weather.csv").open() as file:
        return pd.read_csv(file, index_col="date", parse_dates=True).asfreq("D")
