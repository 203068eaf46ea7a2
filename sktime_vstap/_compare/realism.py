"""The realism and the novelty of an ensemble."""

from itertools import islice

import numpy as np
import pandas as pd

from .._math.innovations.novelty import WINDOW, Novelty, Windows, in_scores_of
from .ensemble import Ensemble
from .stretches import stretches

#: The stretches of the samples that are judged. The record's own noise limits what more would add.
_JUDGED = 5
#: With fewer windows than this, the classifier's leaves of 20 would have nothing to split.
_FEWEST_WINDOWS = 100
#: Time is cut into so many blocks. A classifier learns from every second one, and judges the rest.
_BLOCKS = 12
#: A small classifier, which takes a second and still tells a river from a Gaussian process.
_TREES = 60
_DEPTH = 4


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
    figures = np.mean([(_auc(real, each), novelty.of(each)) for each in drawn], axis=0)
    return pd.Series(figures, ["auc", "novelty"])


def _auc(record: Windows, sample: Windows) -> float:
    """Return the area under the ROC curve of a classifier that tells the two apart."""
    # It takes a tenth of a second to import.
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.metrics import roc_auc_score

    features = np.concatenate([record.features, sample.features])
    counts = len(record.starts), len(sample.starts)
    is_real = np.repeat([True, False], counts)
    learns = np.concatenate([np.arange(count) * _BLOCKS // count % 2 == 0 for count in counts])
    classifier = HistGradientBoostingClassifier(
        max_iter=_TREES, max_depth=_DEPTH, early_stopping=False, random_state=0
    )
    classifier.fit(features[learns], is_real[learns])
    return float(roc_auc_score(is_real[~learns], classifier.decision_function(features[~learns])))
