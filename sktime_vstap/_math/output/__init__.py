"""The output methods: the ways from Gaussian series to values. Each is a file, listed here."""

from typing import Literal

from . import matched, piecewise, quantile, rank
from .protocol import OutputMethod

Method = Literal["quantile", "piecewise", "rank", "matched"]

OUTPUT_METHODS: dict[Method, OutputMethod] = {
    "quantile": quantile.QuantileOutput(),
    "piecewise": piecewise.PiecewiseOutput(),
    "rank": rank.RankOutput(),
    "matched": matched.MatchedOutput(),
}
