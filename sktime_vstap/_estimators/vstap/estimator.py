"""The VSTAP estimator."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ..._arguments import check_choice, check_integer, check_order, count_threads, is_integer
from ..._containers.labelled_model import LabelledModel
from ..._containers.layout import Layout
from ..._containers.members import Members, read_members, read_training
from ..._containers.misreading import check_orientation, warn_if_mostly_absent
from ..._containers.panel_forms import Panel, Single, find_panel, form_of
from ..._execution.batches import ENGINES, EngineName, Seeding
from ..._execution.chunks import ChunkedModel, ChunkedRecord
from ..._execution.job import predict_steps
from ..._execution.memory import check_correlations_size
from ..._execution.simulator import (
    fixed_simulator,
    implied_correlations,
    psi_values,
    target_correlations,
)
from ..._math.correlation.measures import Correlation
from ..._math.correlation.psi import Solver
from ..._math.correlation.repair import Repair
from ..._math.marginals.distributions import Distribution
from ..._math.numerics.arrays import Array
from ..._math.outputs import Method
from ..._math.prediction import Predicted
from ..._math.processes.base import Process
from ..._math.score import SCORED_LAGS, score
from ..._math.settings import Memo
from ..._storage.dataset import from_dataset, to_dataset
from ..._time.cycles import CyclesLike
from ..._time.seasons import Season
from ..._time.start import Start
from ..._types import Dims, Grid, MarginalsLike, Order, RandomState, TimeSeries, TimeSeriesLike
from ..base import BaseSurrogate
from .column_options import BoundsLike, KindsLike, SpreadLike, TailLike, TrendLike, with_labels
from .combinations import checked
from .drawing import Drawing
from .extremes import warn_if_extremes_pile_up
from .fitting import FitRun, fit_again, fit_record, fit_specification
from .futures import futures_of_panel
from .known_values import Arguments, read_arguments
from .parameters import DEFAULTS, FactorCount, InnovationsName, Parameters
from .scenario import check_changes, fit_scenario
from .specification import read_spec


class VSTAPSurrogate(BaseSurrogate):
    r"""Generate series with the marginals and lagged correlations of a record.

    The model is a Gaussian copula process: a Gaussian VAR :math:`z` is mapped to each marginal by
    :math:`x = F^{-1}(\Phi(z))`. That map changes a correlation :math:`\rho` to
    :math:`\psi(\rho)`, so the VAR is solved for :math:`\psi^{-1}` of the record's correlations.
    With ``season`` or ``cycles`` the model is cyclostationary, and with ``kinds`` as well it is a
    stochastic weather generator.

    Parameters
    ----------
    order : int or "auto", default=5
        The order of the VAR, and the highest lag that is matched. 0 gives independent rows.
        "auto" chooses it by the criterion of Hannan and Quinn; the choice is in ``order_``.
    n_breakpoints : int or None, default=20
        The breakpoints of the piecewise linear marginals on which psi is computed; fewer if the
        record is short. None uses the marginals themselves, which suits spiky data.
    method : {"quantile", "piecewise", "rank", "matched"}, default="quantile"
        How z becomes values: by the quantile function, by its piecewise linear fit, by
        reordering the record's values, or by reordering them until each realization has the
        record's correlations. The last two give the record's length only. If ``set_params``
        changes it after the fit, the next call fits the model again for the new method.
    marginals : distribution, family, or list or dict of them, default=None
        Frozen scipy distributions, scipy's newer distribution objects, or families to fit.
        None, alone or for a column, is the record's own distribution.
    tail : {None, "pareto"}, a pair of these, or a dict of those, default=None
        Join generalised Pareto tails to the record's own distributions. A pair is for the lower
        and the upper side, so ``{"flow": (None, "pareto")}`` extends only the floods.
    season : int or {"month", "quarter", "hour", "dayofweek"}, default=None
        Fit marginals and correlations per season, with a periodic VAR.
    cycles : {"day", "week", "month", "year"}, float, or list or dict of them, default=None
        Let the marginals change through each cycle, by the calendar and the wall clock, or over a
        period in steps. A dict such as ``{"sales": ["week", "year"]}`` gives other columns none.
    cyclic_spread : bool, or dict of them, default=True
        Whether the spread and the skew follow the ``cycles``, in all the columns or in those named.
        With False only the level does, which keeps a close relation between columns sharper.
    memory : int, default=None
        Match the correlations up to this lag, far past ``order``. Those up to ``order`` weigh most.
    trend : {None, "linear", "smooth", "shift", "stochastic"}, or dict of them, default=None
        The trend of all the columns, or of some, such as ``{"temperature": "linear"}``. Samples
        follow it. Past the record a linear one goes on, and a smooth one or a shift stays level.
        With "stochastic", the level, the slope and the seasonal pattern go on wandering from their
        last state. The rest of the model, ``marginals`` included, then describes the one-step
        errors. Under any trend, zeros before a launch or after a closure keep their times.
    kinds : Intermittent, Angle, Above or Categorical, or dict of them, default=None
        What sort of quantity each column is, or all are. The ``category`` dtype implies the last.
    bounds : (low, high), or dict of them, default=None
        Physical limits of each column, or of all, such as ``{"humidity": (0, 100), "rain":
        (0, None)}``. They hold in every output, and a pile of values at one keeps its share.
    extend_columns : bool, default=True
        If a column was observed only in an unusual period, fit its marginal to a record that is
        extended by regression on the other columns. Its samples may then leave its observed range.
        The fit warns of it, and ``extensions_`` lists such columns.
    innovations : {"gaussian", "empirical"}, default="gaussian"
        What drives z. "empirical" draws the record's own innovations, each where the state is
        alike, so that floods recede, volatility clusters and extremes come together.
    n_factors : int or "auto", default=None
        Model the columns by so many common factors, and a process of its own for each. Time and
        memory are then linear in the columns, as a grid or a wide network needs. "auto" chooses
        the number, up to 100, by validation on blocks of time.
    random_effects : bool, default=False
        Give each series of a panel its own level, and its own spread if the record shows that.
        Static columns stay constant, ages rise by their step, and trends that all share are kept.
        Samples have lengths like those of the panel. The order is at most a third of the longest.
    correlation : {"pearson", "spearman", "normal_scores"}, default="pearson"
        The measure in which correlations are fitted and reported: that of the values, of their
        ranks, or of the normal quantiles of their ranks. :meth:`from_spec` also takes "kendall".
    calibrate : bool, default=False
        Correct, by simulation, for the bias of sample correlations at the record's length.
    solver : {"auto", "fixed_point"}, default="auto"
        Invert psi for all entries at once, or one by one with the paper's iteration.
    tol : float, default=1e-5
        The accuracy to which psi is inverted.
    time_dim : str or int, default=None
        For xarray. None takes "time", else the one datetime dimension, else the first of at
        most two. For a 3-D array of series it is the axis of time, 1 or 2. A list of arrays
        counts as stacked. By default its time is the axis along which they differ, or else 1.
        For a long table it is the column of times.
    independent_dims : str or list of str, default=None
        For xarray: fit one model per cell along these dimensions.
    instance_dim : str, default=None
        For xarray: many series of one process lie along this dimension. None takes "realization".
        For a frame: the column that names the entity of each row, which makes it a *long table*.
    engine : {"numpy", "numba"}, default="numpy"
        What draws the samples, and those that a fit needs. "numba" is faster, and needs that
        package. From one fitted model and seed, the two give the same Gaussian series to 1e-5.
    n_jobs : int, default=None
        The threads that draw realizations; -1 uses all cores. Results do not depend on it.
    verbose : int, default=0
        Show progress bars.
    random_state : int, Generator or RandomState, default=None
        Seeds calibration, ``transform``, and draws that are given no seed of their own.

    Attributes
    ----------
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, if these are all strings.
    order_ : int
        The order that was fitted.
    seasons_ : list of int
        The label of each season; empty without ``season``.
    variables_ : list
        The label of each variable. For a grid, these are the coordinates of the cells with data.
    components_ : list
        The label of each latent series. They are the variables, unless ``kinds`` splits some. The
        marginals, their bounds, psi and the Gaussian arrays are those of the components.
    extensions_ : dict
        The label of each column that ``extend_columns`` extended, with those of its predictors.
    marginals_ : list of distributions
        The marginal of each component, with scipy's ``cdf``, ``ppf``, ``mean`` and ``var``.
    breakpoints_ : ndarray
        The values of z at the corners of the piecewise linear marginals; empty if there are none.
    feasible_bounds_ : ndarray of shape (2, K, K)
        The lowest and the highest correlation that each pair of marginals can have.
    target_correlations_ : ndarray of shape (lags, K, K)
        The correlations that samples should have, from lag 0 to ``order_`` or ``memory``.
    gaussian_correlations_ : ndarray of shape (lags, K, K)
        Those of z, after any repair.
    implied_correlations_ : ndarray of shape (lags, K, K)
        Those that samples have in the long run. With ``cycles``, ``trend``, ``kinds`` or empirical
        ``innovations`` they are simulated, to about 0.002.
    var_coefs_ : ndarray of shape (order, K, K)
        The A in ``z(t) = A[0] z(t-1) + A[1] z(t-2) + ... + e(t)``. Absent with ``memory`` or
        ``n_factors``.
    innovation_covariance_ : ndarray of shape (K, K)
        The covariance of e. Absent with the same.
    n_factors_ : int or None
        The number of factors that was given or chosen.
    loadings_ : ndarray of shape (K, factors), DataFrame, DataArray or Dataset
        The correlation of each column's z with each factor, labelled as the input is. Only with
        ``n_factors``. For a column with a kind, z is that of its first component.
    repair_ : Repair
        Whether, how and how far the Gaussian correlations had to be changed.

    See Also
    --------
    FourierSurrogate : Surrogates by phase randomisation, such as IAAFT.
    SmoothSurrogate : Surrogates of smooth oscillations, such as EEG.
    compare : Measure how well samples match the record.

    Notes
    -----
    Correlations are indexed ``R[lag, i, j] = corr(x_i(t), x_j(t - lag))``. Fitted arrays gain a
    leading season axis with ``season``, and before that the axes of ``independent_dims``.

    References
    ----------
    Kugiumtzis and Bora-Senta (2014). Simulation of multivariate non-Gaussian autoregressive time
    series with given autocovariance and marginals. *Simulation Modelling Practice and Theory* 44.

    Examples
    --------
    >>> from sktime_vstap import VSTAPSurrogate
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> model = VSTAPSurrogate(order=1, season="month").fit(load_seattle_weather())
    >>> model.sample(365, n_realizations=100).shape
    (36500, 4)
    """

    def __init__(
        self,
        order: Order = 5,
        n_breakpoints: int | None = 20,
        *,
        method: Method = "quantile",
        marginals: MarginalsLike = None,
        tail: TailLike = None,
        season: Season = None,
        cycles: CyclesLike = None,
        cyclic_spread: SpreadLike = True,
        memory: int | None = None,
        trend: TrendLike = None,
        kinds: KindsLike = None,
        bounds: BoundsLike = None,
        extend_columns: bool = True,
        innovations: InnovationsName = "gaussian",
        n_factors: FactorCount = None,
        random_effects: bool = False,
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
        random_state: RandomState = None,
    ) -> None:
        self.order = order
        self.n_breakpoints = n_breakpoints
        self.method = method
        self.marginals = marginals
        self.tail = tail
        self.season = season
        self.cycles = cycles
        self.cyclic_spread = cyclic_spread
        self.memory = memory
        self.trend = trend
        self.kinds = kinds
        self.bounds = bounds
        self.extend_columns = extend_columns
        self.innovations = innovations
        self.n_factors = n_factors
        self.random_effects = random_effects
        self.correlation = correlation
        self.calibrate = calibrate
        self.solver = solver
        self.tol = tol
        self.time_dim = time_dim
        self.independent_dims = independent_dims
        self.instance_dim = instance_dim
        self.engine = engine
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def fit(self, X: TimeSeriesLike, y: object = None) -> Self:
        """Learn the marginals and correlations of a record, and solve for the VAR.

        Parameters
        ----------
        X : ndarray of shape (n, K), DataFrame, Series, DataArray or Dataset
            The record. NaN and absent rows are gaps. It may be a panel of many series of one
            process: a list, rows by (instance, time), or see ``time_dim`` and ``instance_dim``.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        return self._fit(X, keep_blank=False)

    def _fit(self, X: TimeSeriesLike, keep_blank: bool, memo: Memo | None = None) -> Self:
        """Fit. With ``keep_blank``, rows without values are gaps even if they recur.

        ``memo`` has the results of earlier fits to the same X.
        """
        params = self.get_params(deep=False)
        parameters = self._checked(params)
        may_be_wide = self.n_factors is not None
        record, members = read_training(X, params, keep_blank, keep_lazy=may_be_wide)
        layout = members.longest
        if self.time_dim is None and not (may_be_wide or self.random_effects):
            first = members.member(record.values, 0)
            check_orientation(first, layout, check_order(self.order) or 0)
        warn_if_mostly_absent(layout.time, layout.rows)
        labelled = fit_record(record, members, parameters, self._run(memo))
        return self._adopt(labelled, params)

    def _run(self, memo: Memo | None = None) -> FitRun:
        return FitRun(self._seed, ENGINES[self.engine](), self.verbose, memo or Memo())

    @classmethod
    def from_spec(cls, marginals: MarginalsLike, correlations: ArrayLike, **params: Any) -> Self:
        """Make a model from given marginals and correlations, without data.

        Parameters
        ----------
        marginals : distribution, or list or dict of distributions
            Frozen scipy distributions or scipy's newer objects. The keys of a dict name the
            columns, and samples are then DataFrames.
        correlations : array-like of shape (order+1, K, K), (K, K) or (order+1,)
            The correlations that samples should have. The shape sets ``order``.
        **params
            Other parameters of the estimator. ``n_breakpoints`` defaults to None.

        Returns
        -------
        VSTAPSurrogate
            A fitted model.

        Examples
        --------
        >>> from scipy import stats
        >>> from sktime_vstap import VSTAPSurrogate
        >>> model = VSTAPSurrogate.from_spec([stats.uniform()] * 2, [[1, 0.8], [0.8, 1]])
        >>> print(model.gaussian_correlations_[0, 0, 1].round(4))
        0.8135
        """
        target, layout = read_spec(marginals, correlations)
        order = len(target) - 1
        if params.get("memory") is not None:
            order = min(DEFAULTS["order"], order)
        self = cls(**{"order": order, "n_breakpoints": None, **params}, marginals=marginals)
        params = self.get_params(deep=False)
        return self._adopt(fit_specification(target, layout, self._checked(params)), params)

    def sample(
        self,
        n_samples: int | None = None,
        n_realizations: int | None = None,
        random_state: RandomState = None,
        history: TimeSeriesLike | None = None,
        *,
        start: Start | None = None,
        given: TimeSeriesLike | None = None,
        totals: TimeSeriesLike | None = None,
        means: TimeSeriesLike | None = None,
    ) -> TimeSeries:
        """Draw new series in the container of the training data.

        Parameters
        ----------
        n_samples : int, optional
            The number of time steps; by default the record's. With ``random_effects``, each series
            by default has a length of its own.
        n_realizations : int, optional
            The number of series. If given, the result has a leading axis or level for them,
            or is a panel in the form of the training data if that was one. For a long table, the
            default is a table with as many entities as the training data.
        random_state : int, Generator or RandomState, optional
            With a seed, realization k is the same however many are drawn.
        history : same kind as the training data, optional
            Recent observations. The series then continue them, on the time axis that follows.
            A panel gives a panel: the futures of each of its series, with independent shocks.
        start : timestamp, optional
            The first timestamp, such as "2040-01-01"; by default the record's. Cycles, seasons and
            the trend follow it. For data without timestamps it is the number of a step.
        given : like the training data, optional
            Values that samples have exactly, with NaN or absent columns where they are to be drawn.
            It sets the time axis, and a panel gives a panel. With ``random_effects`` it may be a
            dict of static attributes, such as ``{"sex": "f"}``.
        totals : like the training data, on coarser steps, optional
            Sums to disaggregate, such as ``X.resample("MS").sum()``, for some or all columns.
            Samples add up to them. It sets the time axis. NaN leaves a period free.
            An IntervalIndex gives periods of any lengths.
        means : like ``totals``, optional
            Averages to disaggregate. Any ``totals`` must have their periods, and other columns.

        Returns
        -------
        ndarray, DataFrame, Series, DataArray or Dataset
        """
        if self._is_panel(history) or self._is_panel(given):
            by_name = {"n_samples": n_samples, "start": start, "history": history}
            by_name |= {"given": given, "totals": totals, "means": means}
            readers = self._read_like_training, self._find_panel
            return futures_of_panel(self._drawing(random_state), *readers, by_name, n_realizations)
        arguments = self._read_arguments(n_samples, start, history, given, totals, means)
        return self._drawing(random_state).sample(arguments, n_realizations)

    def sample_lazy(
        self,
        n_samples: int | None = None,
        n_realizations: int | None = None,
        chunk_size: int | None = None,
        random_state: RandomState = None,
        history: TimeSeriesLike | None = None,
        *,
        start: Start | None = None,
        given: TimeSeriesLike | None = None,
        totals: TimeSeriesLike | None = None,
        means: TimeSeriesLike | None = None,
    ) -> Grid:
        """Draw as :meth:`sample` does, with the same numbers, into a dask-backed array.

        Parameters
        ----------
        n_samples, n_realizations : int, optional
            As in :meth:`sample`.
        chunk_size : int, optional
            The realizations per chunk; by default about 32 MB of them.
        random_state, history, start, given, totals, means : optional
            As in :meth:`sample`.

        Returns
        -------
        DataArray or Dataset
            A model of an array or a frame gives the dimensions (realization, time, variable).
        """
        check_integer("chunk_size", chunk_size, 1, or_none=True)
        arguments = self._read_arguments(n_samples, start, history, given, totals, means)
        return self._drawing(random_state).sample_lazy(arguments, n_realizations, chunk_size)

    def stream(
        self,
        n_samples: int,
        chunk_size: int = 65_536,
        random_state: RandomState = None,
        history: TimeSeriesLike | None = None,
        *,
        start: Start | None = None,
        given: TimeSeriesLike | None = None,
        totals: TimeSeriesLike | None = None,
        means: TimeSeriesLike | None = None,
    ) -> Iterator[TimeSeries]:
        """Yield one long series piece by piece, in constant memory.

        Parameters
        ----------
        n_samples : int
            The number of time steps in all.
        chunk_size : int, default=65536
            The number in each piece.
        random_state, history, start, given, totals, means : optional
            As in :meth:`sample`, whose result the pieces add up to.

        Returns
        -------
        iterator
            Containers like the training data.
        """
        check_integer("chunk_size", chunk_size, 1)
        arguments = self._read_arguments(n_samples, start, history, given, totals, means)
        return self._drawing(random_state).stream(arguments, chunk_size)

    def scenario(self, X_changed: TimeSeriesLike, **changes: Any) -> Self:
        """Return a model with this one's dependence, and another record's marginals and trends.

        Its cycles are those of the other record too. With one seed, samples of the two models have
        the same weather in two climates, so their difference shows the change and little noise.
        This model stays as it is.

        Parameters
        ----------
        X_changed : like the training data
            It has the same columns and time step, and may have other dates and another length.
            Samples take its labels.
        **changes
            New values of ``bounds``, ``marginals``, ``tail`` or ``trend``, if it needs any.

        Returns
        -------
        same class as this model
            It is fitted.

        Examples
        --------
        >>> from sktime_vstap import VSTAPSurrogate
        >>> from sktime_vstap.datasets import load_seattle_weather
        >>> X = load_seattle_weather()["temp_max"]
        >>> model = VSTAPSurrogate(cycles="year", random_state=0).fit(X)
        >>> print((model.scenario(X + 2).sample() - model.sample()).round(1).unique())
        [2.]
        """
        check_changes(changes)
        params = self._written_out() | changes
        reading = params | {"kinds": with_labels(params["kinds"], self._layout)}
        record, members = read_training(X_changed, reading, False, params["n_factors"] is not None)
        if difference := self._difference_from_training(members.longest):
            raise ValueError(f"X_changed has {difference} {members.longest.advice()}")
        labelled = fit_scenario(
            self._labelled, self._parameters, record, members, self._checked(params), self._run()
        )
        return self._with_fit(labelled, params)

    def _with_fit(self, labelled: LabelledModel, params: dict[str, Any]) -> Self:
        """Return another estimator of this class, with a model that was fitted with ``params``."""
        return type(self)(**params)._adopt(labelled, params)

    def transform(self, X: TimeSeriesLike) -> TimeSeries:
        """Return one surrogate with the shape, labels and gaps of ``X``.

        Parameters
        ----------
        X : same kind as the training data
            Under "rank" and "matched" its values are the ones reordered. A panel is
            reordered within each series. If X is dask-backed
            and the model has ``independent_dims``, so is the result.

        Returns
        -------
        same kind as X
        """
        record, members = self._read_members(X, gap=0)
        return self._drawing().transform(X, record, members)

    def score(self, X: TimeSeriesLike, y: object = None) -> float:
        """Say how well the model describes held-out data. Higher is better, and 0 is perfect.

        Parameters
        ----------
        X : same kind as the training data
            A block of consecutive rows, or a panel.
        y : None
            Ignored.

        Returns
        -------
        float
            Minus the sum of three terms. Two are held out, and pooled over the seasons: the RMS
            error in correlations at lags 0 to 20, whatever ``order`` is, and the mean Wasserstein
            distance between marginals, in standard deviations. The third is three times the RMS
            error that ``n_breakpoints`` puts into the correlations, which has no sampling noise.
        """
        record, members = self._read_members(X, gap=SCORED_LAGS)
        block = self._labelled.calendar.locate(record, members.time)
        model = self._model
        parts = (
            (model.load(cells), block.load(cells), fixed_simulator(cells))
            for cells in model.chunks()
        )
        return score(parts, self._parameters.output)

    def residuals(self, X: TimeSeriesLike) -> TimeSeries:
        """Return the standardised errors with which the model predicts each step from its past.

        They are those of the latent series. Under the model they are independent and standard
        normal, so one beyond 4 or so marks an anomaly.

        Parameters
        ----------
        X : same kind as the training data
            Consecutive rows, or a panel. The first steps have little past to be predicted from.

        Returns
        -------
        same kind as X
            It is NaN in the gaps. A tied value, such as a dry day, has a residual that is drawn
            with a fixed seed from those that it allows.
        """
        form, series = self._find_panel(X) or (Single(), [X])
        residuals = []
        for one in series:
            layout, predicted = self._predicted(one)
            fractions = np.full((len(self.variables_), 2), np.nan)
            in_numbers = replace(layout, coding={})
            residuals.append(in_numbers.wrap_like(one, predicted.residuals[None], fractions))
        return form.join(residuals, X)

    def score_samples(self, X: TimeSeriesLike) -> TimeSeries:
        """Return the log density of the model's copula at each step, given the steps before.

        That is the log density of the latent values given their past, less that of independent
        normals. Its mean on held-out data compares models that differ only in their dependence,
        such as in ``order``. Higher is better, and independence scores 0.

        Parameters
        ----------
        X : same kind as the training data
            As for :meth:`residuals`.

        Returns
        -------
        Series, DataArray or ndarray
            One number for each row of X, which is NaN if the row has no value. For a grid it is the
            sum over the cells.
        """
        form, series = self._find_panel(X) or (Single(), [X])
        scores = []
        for one in series:
            layout, predicted = self._predicted(one)
            by_cell = predicted.log_density
            total = np.where(np.isnan(by_cell).all(axis=0), np.nan, np.nansum(by_cell, axis=0))
            scores.append(layout.label_rows(one, np.append(total, np.nan)[layout.rows]))
        return form.join_steps(scores, X)

    def to_dataset(self) -> xr.Dataset:
        """Return the model as a labelled Dataset, to look at or to store in netCDF or Zarr.

        Returns
        -------
        Dataset
            It includes the training data, from which the marginals come.
        """
        return to_dataset(self._labelled, self._written_out())

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        """Restore a model from :meth:`to_dataset`. Nothing in it is unpickled or run.

        Parameters
        ----------
        dataset : Dataset

        Returns
        -------
        VSTAPSurrogate
            A fitted model that gives the same samples in the same container.
        """
        labelled, header = from_dataset(dataset)
        self = cls(**header["parameters"])
        return self._adopt(labelled, self.get_params(deep=False))

    def psi(self, rho: ArrayLike, i: int = 0, j: int = 0, lag: int | None = None) -> Array:
        """Return the correlation that two components get from a Gaussian correlation.

        Parameters
        ----------
        rho : array-like of shape (E,)
            Gaussian correlations, from -1 to 1.
        i, j : int, default=0
            The positions of the components.
        lag : int, optional
            The steps by which j precedes i. Psi depends on it only with ``cycles``, and for the
            amounts of an ``Intermittent`` column. By default it is 1 if i is j, and else 0.

        Returns
        -------
        ndarray of shape (E,)
            The transform that the fit inverted, after any leading axes of cells and seasons.
        """
        gaussian = np.atleast_1d(np.asarray(rho, float))
        width = len(self.components_)
        if not (np.abs(gaussian) <= 1).all() or not {i, j} <= set(range(width)):
            raise ValueError(f"rho must lie from -1 to 1, and i and j from 0 to {width - 1}.")
        max_lag = self._process.max_lag
        if lag is None:
            lag = min(int(i == j), max_lag)
        elif not is_integer(lag) or not 0 <= lag <= max_lag:
            raise ValueError(f"lag must be one that was fitted, from 0 to {max_lag}; got {lag!r}.")
        output, tol = self._parameters.output, self._parameters.tol
        values = psi_values(self._model, output, tol, gaussian, (lag, i, j))
        return self._labelled.shaped(values)

    def piecewise_map(self, z: ArrayLike) -> Array:
        """Return the piecewise linear fit of each marginal.

        Parameters
        ----------
        z : array-like of shape (E,)
            Standard normal values.

        Returns
        -------
        ndarray of shape (E, K)
            The fits at ``z``, after any leading axes of cells and seasons.
        """
        return self._labelled.shaped(self._model.piecewise_values(np.asarray(z, float).ravel()))

    # The fitted attributes, which the class's docstring describes, are views of the model.

    @property
    def order_(self) -> int:
        return self._process.order

    @property
    def seasons_(self) -> list[int]:
        return list(self._labelled.calendar.seasons.labels)

    @property
    def variables_(self) -> list[Hashable]:
        return list(self._labelled.layout.names.variables)

    @property
    def components_(self) -> list[Hashable]:
        return list(self._model.overall.names.variables)

    @property
    def extensions_(self) -> dict[Hashable, list[Hashable]]:
        labels, sources = self.variables_, self._model.overall.extension.sources
        return {labels[column]: [labels[k] for k in used] for column, used in sources.items()}

    @property
    def marginals_(self) -> list[Distribution]:
        return self._labelled.shaped(self._model.distributions()).tolist()

    @property
    def breakpoints_(self) -> Array:
        points = self._model.overall.marginals.breakpoints
        if points is None:
            points = np.empty(0)
        if self.seasons_:
            return np.tile(points, (len(self.seasons_), 1))
        return points.copy()

    @property
    def feasible_bounds_(self) -> Array:
        return self._labelled.shaped(self._model.feasible_bounds)

    @property
    def target_correlations_(self) -> Array:
        return self._labelled.shaped(target_correlations(self._model))

    @property
    def gaussian_correlations_(self) -> Array:
        max_lag = self._process.max_lag
        check_correlations_size(self._model.overall, max_lag + 1, "gaussian_correlations_")
        return self._labelled.shaped(self._process.correlations_to(max_lag))

    @property
    def implied_correlations_(self) -> Array:
        output, tol = self._parameters.output, self._parameters.tol
        return self._labelled.shaped(implied_correlations(self._model, output, tol))

    @property
    def var_coefs_(self) -> Array:
        return self._of_var("var_coefs")

    @property
    def innovation_covariance_(self) -> Array:
        return self._of_var("innovation_covariance")

    @property
    def n_factors_(self) -> int | None:
        return self._loadings.shape[1] or None

    @property
    def loadings_(self) -> TimeSeries:
        if self.n_factors_ is None:
            raise AttributeError("Only a model with n_factors has loadings_.")
        of_columns = self._loadings[: len(self.variables_)]
        return self._labelled.layout.label_variables(of_columns.T.copy(), "factor")

    @property
    def repair_(self) -> Repair:
        return self._process.repair

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _adopt(self, labelled: LabelledModel, params: Mapping[str, Any]) -> Self:
        """Take on a fit made with ``params``. Nothing before this changes the estimator."""
        self._fitted = labelled
        self._fitted_with = {name: params[name] for name in DEFAULTS}
        self._remember(labelled.layout, getattr(labelled.members.form, "columns", None))
        return self

    def _written_out(self) -> dict[str, Any]:
        """Return the parameters of a ``VSTAPSurrogate`` that would fit the model now in use.

        Options of the model are those of the fit, whatever was set since, except for ``method``.
        """
        check_is_fitted(self)
        return self.get_params(deep=False) | self._fitted_with | {"method": self.method}

    def _checked(self, params: Mapping[str, Any]) -> Parameters:
        self._check_shared_params()
        check_choice("engine", self.engine, ENGINES)
        return checked(Parameters.of(params))

    @property
    def _parameters(self) -> Parameters:
        return self._checked(self._written_out())

    @property
    def _labelled(self) -> LabelledModel:
        """The fitted model. A fit solves for its ``method``, so a new one needs another fit."""
        check_is_fitted(self)
        if self.method == self._fitted_with["method"]:
            return self._fitted
        refit = partial(fit_again, self._fitted, self._parameters, self._run())
        return self._fitted.model.remembered(("method", self.method), refit)

    @property
    def _model(self) -> ChunkedModel:
        return self._labelled.model

    @property
    def _process(self) -> Process:
        return self._model.overall.process

    @property
    def _loadings(self) -> Array:
        """The (K, factors) loadings. A process without factors has none."""
        loadings = self._process.to_arrays().get("loadings")
        return np.empty((0, 0)) if loadings is None else loadings.values[0, 0]

    def _drawing(self, random_state: RandomState = None) -> Drawing:
        """Return the fitted model, ready for one call that draws from it."""
        method = self._parameters.method
        seeding = Seeding(self._seed(random_state), engine=ENGINES[self.engine]())
        return Drawing(self._labelled, method, seeding, count_threads(self.n_jobs), self.verbose)

    def _read_arguments(self, *arguments: Any) -> Arguments:
        read = read_arguments(self._labelled, self._read_like_training, *arguments)
        warn_if_extremes_pile_up(self._labelled, self._parameters, read)
        return read

    def _is_panel(self, X: TimeSeriesLike | None) -> bool:
        return form_of(X, self.time_dim, self.instance_dim) is not None

    def _find_panel(self, X: TimeSeriesLike | None) -> Panel | None:
        return find_panel(X, self.time_dim, self.instance_dim)

    def _predicted(self, X: TimeSeriesLike) -> tuple[Layout, Predicted]:
        """Read one series, and predict each of its steps from those before."""
        record, layout = self._read_like_training(X, keep_blank=True)
        located = self._labelled.calendar.locate_on(record, layout.time)
        return layout, predict_steps(self._model, located)

    def _read_members(self, X: TimeSeriesLike, gap: int) -> tuple[ChunkedRecord, Members]:
        """Read a series or a panel that must have the variables of the training data."""
        if not self._is_panel(X):
            record, layout = self._read_like_training(X)
            return record, Members.of_one(layout)
        training = self._labelled.layout
        dims = self.time_dim, self.instance_dim, training.names.cell_dims or None
        return read_members(X, gap, *dims, like=training)

    def _of_var(self, name: str) -> Array:
        arrays = self._process.to_arrays()
        if name not in arrays:
            raise AttributeError(
                f"A model with memory or n_factors is no VAR, and has no {name}_. See "
                "gaussian_correlations_."
            )
        return self._labelled.shaped(arrays[name].values)
