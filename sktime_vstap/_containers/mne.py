"""MNE's recordings as frames. They are known by their attributes, so MNE is never imported."""

from typing import Any

import numpy as np
import pandas as pd

from .._types import TimeSeriesLike


def from_mne(X: Any) -> TimeSeriesLike:
    """Make a frame of Raw or Evoked, and one by (epoch, time) of Epochs. Anything else is kept.

    Time is in seconds. Trigger channels and those that are marked as bad are left out.
    """
    if not all(hasattr(type(X), name) for name in ("get_data", "get_channel_types", "ch_names")):
        return X
    is_trigger = np.array(X.get_channel_types()) == "stim"
    kept = ~is_trigger & ~np.isin(X.ch_names, X.info["bads"])
    values = X.get_data()[..., kept, :]
    index = pd.Index(X.times, name="time")
    if values.ndim == 3:
        index = pd.MultiIndex.from_product([pd.RangeIndex(len(values), name="epoch"), index])
    return pd.DataFrame(values.mT.reshape(len(index), -1), index, pd.Index(X.ch_names)[kept])
