"""The estimator that chooses its own options."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Self, TypeAlias

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from sklearn.utils import estimator_html_repr
from sklearn.utils.validation import check_is_fitted

from ..._containers.labelled_model import LabelledModel
from ..._containers.members import read_training
from ..._containers.misreading import check_orientation
from ..._execution.batches import ENGINES, EngineName, progress
from ..._math.correlation.measures import Correlation
from ..._math.correlation.psi import Solver
from ..._math.outputs import Method
from ..._math.settings import Memo
from ..._storage.dataset import from_dataset, to_dataset
from ..._time.cycles import CyclesLike
from ..._time.seasons import Season
from ..._types import Dims, MarginalsLike, Order, RandomState, TimeSeriesLike
from ...exceptions import silenced
from ..vstap.column_options import (
    BoundsLike,
    KindsLike,
    SpreadLike,
    TailLike,
    TrendLike,
    with_labels,
)
from ..vstap.combinations import checked, find_conflict
from ..vstap.estimator import VSTAPSurrogate
from ..vstap.parameters import DEFAULTS, FactorCount, InnovationsName, Parameters, is_left_to_choose
from .check import describe_samples
from .columns import choose_bounds, choose_effects, choose_factors, choose_kinds
from .pilot import choose_innovations, choose_memory, revise_memory, revise_order
from .printing import as_call, as_comments, as_lines, as_table
from .survey import Choice, Survey
from .time import choose_cycles, choose_lags, choose_trend

Choose: TypeAlias = Literal["choose"]

#: The options in the order in which they are chosen. Each choice sees those before it.
_CHOOSERS: dict[str, Callable[[Survey, Parameters], Choice]] = {
    "n_factors": choose_factors,
    "random_effects": choose_effects,
    "kinds": choose_kinds,
    "bounds": choose_bounds,
    "cycles": choose_cycles,
    "trend": choose_trend,
    "order": choose_lags,
    "memory": choose_memory,
    "innovations": choose_innovations,
}
#: The choices that are revised, in this order, if the innovations are empirical.
_REVISERS = {"memory": revise_memory, "order": revise_order}
#: The value of each option before it is chosen, or if another option rules the choice out.
_UNSET = DEFAULTS | {"order": "auto"}


class AutoVSTAP(VSTAPSurrogate):
    """A :class:`VSTAPSurrogate` that chooses its options from the record.

    The choices depend on the values and the time axis, never on the names of columns. A cycle or a
    trend is taken if it improves the prediction of the record by more than it costs. Print the
    fitted model to see each choice with its evidence, the call that gives the same model, and what
    its samples miss. It has all the methods and attributes of :class:`VSTAPSurrogate`.

    Parameters
    ----------
    random_state : int, Generator or RandomState, default=None
        Seeds the draws. The choices do not depend on it.
    order, cycles, trend, memory, kinds, bounds, n_factors, innovations : default="choose"
        Any value that :class:`VSTAPSurrogate` takes is kept. So ``trend=None`` rules a trend out.
    random_effects : bool, default="choose"
        Likewise. It is chosen for a panel whose series have static columns, or differ in level.
    n_breakpoints, method, marginals, tail, season, correlation, calibrate, solver, tol : optional
        As in :class:`VSTAPSurrogate`. No option is chosen that conflicts with one of these.
    cyclic_spread, extend_columns : optional
        As in :class:`VSTAPSurrogate`.
    time_dim, independent_dims, instance_dim, engine, n_jobs, verbose : optional
        As in :class:`VSTAPSurrogate`.

    Attributes
    ----------
    surrogate_ : VSTAPSurrogate
        The fitted model, with the options written out.
    choices_ : DataFrame
        The ``choice`` and the ``evidence`` for each of the nine options.

    See Also
    --------
    VSTAPSurrogate : The model, and what each option means.
    BaggedSurrogate : Ensembles that include the uncertainty of the fit.

    Examples
    --------
    >>> from sktime_vstap import AutoVSTAP
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> model = AutoVSTAP().fit(load_seattle_weather()[["wind"]])
    >>> model.choices_.loc["cycles", "choice"]
    'year'
    >>> model.sample(365, n_realizations=100).shape
    (36500, 1)
    """

    def __init__(
        self,
        random_state: RandomState = None,
        *,
        order: Order | Choose = "choose",
        cycles: CyclesLike | Choose = "choose",
        trend: TrendLike | Choose = "choose",
        memory: int | Choose | None = "choose",
        kinds: KindsLike | Choose = "choose",
        bounds: BoundsLike | Choose = "choose",
        n_factors: FactorCount | Choose = "choose",
        innovations: InnovationsName | Choose = "choose",
        random_effects: bool | Choose = "choose",
        n_breakpoints: int | None = 20,
        method: Method = "quantile",
        marginals: MarginalsLike = None,
        tail: TailLike = None,
        season: Season = None,
        cyclic_spread: SpreadLike = True,
        extend_columns: bool = True,
        correlation: Correlation = "pearson",
        calibrate: bool = False,
        solver: Solver = "auto",
        tol: float = 1e-5,
        time_dim: Hashable | None = None,
        independent_dims: Dims | None = None,
        instance_dim: Hashable | None = None,
        engine: EngineName = "numpy",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        arguments = locals()
        super().__init__(**{name: arguments[name] for name in self._get_param_names()})

    @classmethod
    def from_spec(cls, marginals: MarginalsLike, correlations: ArrayLike, **params: Any) -> Self:
        """As :meth:`VSTAPSurrogate.from_spec`. Without a record, nothing is chosen."""
        return cls._restored(VSTAPSurrogate.from_spec(marginals, correlations, **params), {})

    def to_dataset(self) -> xr.Dataset:
        """Return the model and its evidence as a Dataset, to store in netCDF or Zarr.

        Returns
        -------
        Dataset
            :meth:`VSTAPSurrogate.from_dataset` opens it too.
        """
        return to_dataset(self._labelled, self._written_out(), evidence=self._evidence)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        """Restore a model from :meth:`to_dataset`. Nothing in it is unpickled or run.

        Parameters
        ----------
        dataset : Dataset

        Returns
        -------
        AutoVSTAP
            A fitted model that gives the same samples, and has the same ``choices_``.
        """
        labelled, header = from_dataset(dataset)
        surrogate = VSTAPSurrogate(**header["parameters"])
        surrogate._adopt(labelled, surrogate.get_params(deep=False))
        return cls._restored(surrogate, header.get("evidence", {}))

    def check(self) -> list[str]:
        """Say what samples do not reproduce of the record, and what they cannot do.

        The printout ends with this. It compares 39 samples with the record at the first call,
        which can take as long as the fit did.

        Returns
        -------
        list of str
            The lines. A model without a record has none.
        """
        check_is_fitted(self)
        params = Parameters.of(self._written_out())
        describe = partial(describe_samples, self._labelled, params, ENGINES[self.engine]())
        with silenced():
            return list(self._checks.remembered(params.method, describe))

    def _call_and_check(self) -> str:
        return as_call(self._written_out()) + as_comments(self.check())

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        if not hasattr(self, "choices_"):
            return super().__repr__(N_CHAR_MAX)
        return as_lines(self.choices_, self._call_and_check())

    def _repr_html_inner(self) -> str:
        """Return the HTML that scikit-learn shows, unless its ``display`` is set to "text"."""
        if not hasattr(self, "choices_"):
            return estimator_html_repr(self)
        return as_table(self.choices_, self._call_and_check())

    def _repr_mimebundle_(self, **options: object) -> dict[str, str]:
        html = {"text/html": self._repr_html_()} if hasattr(self, "_repr_html_") else {}
        return {"text/plain": repr(self)} | html

    def _fit(self, X: TimeSeriesLike, keep_blank: bool, memo: Memo | None = None) -> Self:
        """Choose each option that was left as "choose", and fit the model with those choices."""
        given = self.get_params(deep=False)
        to_choose = [option for option in _CHOOSERS if is_left_to_choose(given[option])]
        params = self._checked(given | {option: _UNSET[option] for option in to_choose})
        choices, run = {}, self._run(memo)._replace(verbose=0)
        with silenced():  # The final fit issues all the warnings that apply to the chosen model.
            survey = Survey.of(*read_training(X, given, keep_blank, keep_lazy=True), params, run)
        params = checked(replace(params, kinds=with_labels(params.kinds, survey.layout)))
        if "n_factors" in to_choose and self.time_dim is None and not survey.members.is_panel:
            # A transposed table would get a factor model, whose fit skips this check.
            check_orientation(survey.record, survey.layout, order=1)
        with silenced(), progress(self.verbose, len(to_choose), "choose", "option") as advance:
            for option in to_choose:
                choices[option] = _allowed_choice(option, survey, params)
                params = replace(params, **{option: choices[option].value})
                advance(1)
            for option, revise in _REVISERS.items():
                if option in to_choose and params.innovations == "empirical":
                    choices[option] = revise(survey, params, choices[option])
                    params = replace(params, **{option: choices[option].value})
        del survey  # It holds copies of X, which the fit reads again.
        surrogate = VSTAPSurrogate(**given | vars(params))._fit(X, keep_blank, run.memo)
        return self._take(surrogate, {name: choice.evidence for name, choice in choices.items()})

    def _with_fit(self, labelled: LabelledModel, params: dict[str, Any]) -> Self:
        """Wrap a scenario. The choices that it did not change keep their evidence."""
        before = self._written_out()
        evidence = {
            name: why for name, why in self._evidence.items() if params[name] is before[name]
        }
        return self._restored(VSTAPSurrogate(**params)._adopt(labelled, params), evidence)

    @classmethod
    def _restored(cls, surrogate: VSTAPSurrogate, evidence: Mapping[str, str]) -> Self:
        """Wrap a fitted ``surrogate``. The options with ``evidence`` are marked as chosen."""
        params = surrogate.get_params(deep=False) | dict.fromkeys(evidence, "choose")
        return cls(**params)._take(surrogate, evidence)

    def _take(self, surrogate: VSTAPSurrogate, evidence: Mapping[str, str]) -> Self:
        """Set the fitted attributes from ``surrogate`` and the ``evidence`` for each option."""
        self.surrogate_ = surrogate
        self._evidence = dict(evidence)
        self._checks = Memo()
        rows = {
            option: (getattr(surrogate, option), evidence.get(option, "it was set"))
            for option in _CHOOSERS
        }
        self.choices_ = pd.DataFrame(
            rows.values(), pd.Index(rows, name="option"), ["choice", "evidence"], dtype=object
        )
        return self._adopt(surrogate._labelled, surrogate.get_params(deep=False))


def _allowed_choice(option: str, survey: Survey, params: Parameters) -> Choice:
    """Return the choice for ``option``, or leave it unset if it conflicts with ``params``."""
    choice = _CHOOSERS[option](survey, params)
    conflict = find_conflict(replace(params, **{option: choice.value}))
    if conflict is None:
        return choice
    (other,) = {conflict.option, conflict.other} - {option}
    evidence = f"{choice.evidence}; but {other}={getattr(params, other)!r} rules it out"
    return choice._replace(value=_UNSET[option], evidence=evidence)
