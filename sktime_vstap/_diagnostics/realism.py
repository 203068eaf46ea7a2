"""The realism and the novelty of an ensemble."""

from itertools import islice

import numpy as np
import pandas as pd

from .._math.diagnostics.realism import WINDOW, Novelty, Windows, auc, in_scores_of
from .ensemble import Ensemble
from .stretches import stretches

#: The stretches of the samples that are judged. The record's own noise limits what more would add.
_JUDGED = 5
#: With fewer windows than this, the classifier's leaves of 20 would have nothing to split.
_FEWEST_WINDOWS = 100


def realism_of(ensemble: Ensemble) -> pd.Series:
    """Return the mean AUC and the mean novelty."""
    record = ensemble.record.values[0]
    real, *drawn = (
        Windows.of(in_scores_of(record, stretch.series.T))
        for stretch in islice(stretches(ensemble), 1 + _JUDGED)
    )
    fewest = min(len(each.starts) for each in (real, *drawn))
    if fewest < _FEWEST_WINDOWS:
        raise ValueError(
            f"realism needs {_FEWEST_WINDOWS} windows of {WINDOW} steps without a gap, and X or "
            f"samples has {fewest}. Pass longer series, or leave out the columns with most gaps."
        )
    # Short samples may copy any part of the record.
    novelty = Novelty(Windows.of(in_scores_of(record, record)))
    figures = np.mean([(auc(real, each), novelty.of(each)) for each in drawn], axis=0)
    return pd.Series(figures, ["auc", "novelty"])
