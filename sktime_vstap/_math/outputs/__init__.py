"""The output methods, which turn latent Gaussian series into values with the right marginals.

``OUTPUT_METHODS`` has one for each value of ``method``. Fourier and smooth surrogates need no
latent process, and have samplers of their own in ``_surrogates``.
"""

from typing import Literal

from .base import OutputMethod
from .matched import MatchedOutput
from .quantile import PiecewiseOutput, QuantileOutput
from .rank import RankOutput

Method = Literal["quantile", "piecewise", "rank", "matched"]

OUTPUT_METHODS: dict[Method, OutputMethod] = {
    "quantile": QuantileOutput(),
    "piecewise": PiecewiseOutput(),
    "rank": RankOutput(),
    "matched": MatchedOutput(),
}
