"""The ways from Gaussian series to values, and the surrogates that need no latent process.

The output methods are listed here. Fourier and smooth surrogates have samplers of their own.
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
