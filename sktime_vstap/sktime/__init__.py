"""VSTAP as a forecaster and a bootstrap transformer for sktime, which must be installed."""

from ._bootstrap import VSTAPBootstrapTransformer
from ._forecaster import VSTAPForecaster

__all__ = ["VSTAPBootstrapTransformer", "VSTAPForecaster"]
