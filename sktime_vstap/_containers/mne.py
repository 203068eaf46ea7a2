"""Convert MNE recordings to frames. Their classes are known by name, so MNE is not imported."""

from typing import Any

import numpy as np
import pandas as pd

from .._math.numerics.arrays import Array
from .._types import TimeSeriesLike

#: The classes of MNE that hold time series. Its spectra and time-frequency maps have the same
#: methods, with other axes.
_SERIES = {"BaseRaw", "BaseEpochs", "Evoked"}


def from_mne(X: Any) -> TimeSeriesLike:
    """Convert MNE's Raw, Evoked or Epochs to a frame, and return what is not MNE's unchanged.

    The frame has a column per channel, without trigger channels and those marked as bad. Its index
    is the time in seconds, or (epoch, time) for Epochs. Spans that are annotated as bad are NaN.
    """
    classes = {kind.__name__ for kind in type(X).__mro__ if kind.__module__.startswith("mne.")}
    if not classes:
        return X
    if not classes & _SERIES:
        raise ValueError(
            f"X is MNE's {type(X).__name__}, which is no time series of channels. Pass Raw, Epochs "
            "or Evoked, or an array with time down its rows."
        )
    index = pd.Index(X.times, name="time")
    if "BaseRaw" in classes:
        values = X.get_data(reject_by_annotation="NaN", verbose="error")
    else:
        values = X.get_data()
    if "BaseEpochs" in classes:
        values = np.where(_bad_steps(X)[:, None], np.nan, values)
        index = pd.MultiIndex.from_product([pd.RangeIndex(len(values), name="epoch"), index])
    is_trigger = np.array(X.get_channel_types()) == "stim"
    kept = ~is_trigger & ~np.isin(X.ch_names, X.info["bads"])
    table = values[..., kept, :].mT.reshape(len(index), -1)
    return pd.DataFrame(table, index, pd.Index(X.ch_names)[kept])


def _bad_steps(epochs: Any) -> Array:
    """Return an (epochs, n) mask of the steps that are annotated as bad, to the nearest step."""
    times = epochs.times + 0.5 / epochs.info["sfreq"]
    is_bad = np.zeros((len(epochs), len(times)), bool)
    for of_epoch, annotations in zip(is_bad, epochs.get_annotations_per_epoch()):
        for onset, duration, description, *_ in annotations:
            if description.lower().startswith("bad"):
                of_epoch |= (onset < times) & (times < onset + duration)
    return is_bad
