"""Convert MNE recordings to frames. They are recognised by attributes, without importing MNE."""

from typing import Any

import numpy as np
import pandas as pd

from .._types import TimeSeriesLike


def from_mne(X: Any) -> TimeSeriesLike:
    """Convert MNE's Raw, Evoked or Epochs to a frame, and return anything else unchanged.

    The frame has a column per channel, without trigger channels and those marked as bad. Its index
    is the time in seconds, or (epoch, time) for Epochs.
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
