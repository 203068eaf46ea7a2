"""Type aliases for the arguments and results of the public interface."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ._math.marginals.distributions import Distribution, Family

Grid: TypeAlias = xr.DataArray | xr.Dataset
#: What the estimators return: the same type of container as the training data.
TimeSeries: TypeAlias = np.ndarray | pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset
#: What the estimators accept, which also includes nested lists and other array-likes.
TimeSeriesLike: TypeAlias = TimeSeries | ArrayLike

Order: TypeAlias = int | Literal["auto"]
#: One dimension of an xarray object, or several.
Dims: TypeAlias = Hashable | Sequence[Hashable]
RandomState: TypeAlias = int | np.random.Generator | np.random.RandomState | None

OneMarginal: TypeAlias = Distribution | Family | None
#: The ``marginals`` argument: one for all columns, a list with one per column, or a mapping by
#: label.
MarginalsLike: TypeAlias = OneMarginal | Sequence[OneMarginal] | Mapping[Hashable, OneMarginal]
