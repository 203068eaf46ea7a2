"""The realism and the novelty of samples, measured on short windows."""

from itertools import islice

import numpy as np
import pandas as pd

from .._math.innovations.novelty import WINDOW, Novelty, Windows, in_scores_of
from .ensemble import Ensemble
from .stretches import stretches

#: The most stretches of the samples that are scored. More would add little, because the record's
#: own sampling noise remains.
_JUDGED = 5
#: The fewest windows in a series. With fewer, the classifier could not split its leaves of 20.
_FEWEST_WINDOWS = 100
#: Time is cut into this number of blocks. The classifier is trained on every second block, and
#: tested on the others.
_BLOCKS = 12
#: The classifier is small. It takes a second, and still distinguishes a river's flow from a
#: Gaussian process.
_TREES = 60
_DEPTH = 4


def realism_of(ensemble: Ensemble) -> pd.Series:
    """Return the "auc" and the "novelty", each a mean over up to ``_JUDGED`` sample stretches."""
    record = ensemble.record.values[0]
    scores = [
        in_scores_of(record, stretch.series.T)
        for stretch in islice(stretches(ensemble), 1 + _JUDGED)
    ]
    real, *drawn = map(Windows.of, scores)
    fewest = min(len(windows.starts) for windows in (real, *drawn))
    if fewest < _FEWEST_WINDOWS:
        raise ValueError(
            f"realism needs {_FEWEST_WINDOWS} windows of {WINDOW} steps without a gap, and X or "
            f"samples has {fewest}. Pass longer series, or leave out the columns with most gaps."
        )
    # A short sample may copy any part of the record, so novelty is measured against all of it.
    novelty = Novelty(in_scores_of(record, record))
    means = (
        np.mean([_auc(real, sample) for sample in drawn]),
        np.mean(list(map(novelty.of, scores[1:]))),
    )
    return pd.Series(means, ["auc", "novelty"])


def _auc(record: Windows, sample: Windows) -> float:
    """Return the held-out area under the ROC curve of a classifier of record against sample."""
    # These are imported here because that takes a tenth of a second.
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.metrics import roc_auc_score

    features = np.concatenate([record.features, sample.features])
    counts = len(record.starts), len(sample.starts)
    is_real = np.repeat([True, False], counts)
    is_training = np.concatenate([np.arange(count) * _BLOCKS // count % 2 == 0 for count in counts])
    classifier = HistGradientBoostingClassifier(
        max_iter=_TREES, max_depth=_DEPTH, early_stopping=False, random_state=0
    )
    classifier.fit(features[is_training], is_real[is_training])
    return float(
        roc_auc_score(is_real[~is_training], classifier.decision_function(features[~is_training]))
    )
