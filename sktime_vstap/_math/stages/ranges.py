"""The role of a stage that changes which values a column can take."""

from dataclasses import dataclass

from ..marginals.fitted import MarginalChoices
from ..marginals.limits import Limits
from ..numerics.arrays import Array
from ..settings import Settings
from .base import Stage, Stages


@dataclass(frozen=True)
class ChangesRanges(Stage):
    """Translates what is known of a column's range between this stage's two sides.

    Its *variables* are on the side of the values, and its *components* on the latent side. The
    first two methods serve the fit, and go towards the components. The others describe samples,
    and go towards the variables. Each may overwrite its argument.
    """

    def limits(self, of_variables: Limits, settings: Settings) -> Limits:
        """Return the limits of the components."""
        return of_variables

    def marginal_choices(
        self, choices: MarginalChoices, settings: Settings, n_seasons: int
    ) -> MarginalChoices:
        """Turn the distributions chosen for the variables into those for the components."""
        return choices

    def integer_ranges(self, ranges: Array) -> Array:
        """Return the (K, 2) range of each variable that is whole, and NaN for the others."""
        return ranges

    def supports(self, ends: Array) -> Array:
        """Return the (C, S, K, 2) lower and upper ends that no value of a variable can pass."""
        return ends

    def sources(self, sources: list[list[int]]) -> list[list[int]]:
        """List, for each variable, the latent series with which it rises."""
        return sources


def marginal_choices(stages: Stages, settings: Settings, n_seasons: int) -> MarginalChoices:
    """Turn the distributions that the user chose for the columns into those for the components."""
    choices = settings.marginals
    for stage in stages.all_of(ChangesRanges):
        choices = stage.marginal_choices(choices, settings, n_seasons)
    return choices


def integer_ranges(stages: Stages, ranges: Array) -> Array:
    """Turn the (components, 2) ranges of whole components into the (K, 2) ranges of the columns."""
    for stage in reversed(stages.all_of(ChangesRanges)):
        ranges = stage.integer_ranges(ranges.copy())
    return ranges


def supports(stages: Stages, ends: Array) -> Array:
    """Turn the (C, S, components, 2) ends of the marginals into those of the columns."""
    for stage in reversed(stages.all_of(ChangesRanges)):
        ends = stage.supports(ends.copy())
    return ends


def sources(stages: Stages, n_components: int) -> list[list[int]]:
    """List, for each column, the latent series with which it rises."""
    latent_series = [[k] for k in range(n_components)]
    for stage in reversed(stages.all_of(ChangesRanges)):
        latent_series = stage.sources(latent_series)
    return latent_series[: stages.width]
