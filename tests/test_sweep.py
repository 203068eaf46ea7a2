"""Seeded combinations of options, containers and operations, checked without any reference.

Every option of the estimator has an entry in ``OPTIONS``, but for ``random_effects``, which
``estimators/test_entities.py`` tries with the others. To run more draws than the quick part:

    VSTAP_SWEEP=2000 pytest tests/test_sweep.py -n auto
"""

import os
import warnings
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy import signal, stats

from sktime_vstap import Above, Angle, Intermittent, VSTAPImputer, VSTAPSurrogate, VSTAPWarning
from sktime_vstap._estimators.vstap.combinations import find_conflict
from sktime_vstap._estimators.vstap.parameters import DEFAULTS, Parameters

N_DRAWS = int(os.environ.get("VSTAP_SWEEP", 24))
DAYS = pd.date_range("2001", "2003-12-31", name="time")
N_REALIZATIONS = 20
LIMITS = {
    "rain": (0, None),
    "low": (-25, 40),
    "high": (-25, 45),
    "counts": (0, None),
    "percent": (0, 100),
    "direction": (0, 360),
}
FAMILIES = {"rain": stats.gamma, "low": stats.norm, "counts": stats.nbinom}
TRENDS = (
    {"low": "smooth", "counts": "linear"},
    {"rain": "linear", "high": "linear", "percent": "smooth"},
)


@dataclass
class Case:
    """What is drawn: the columns and traits of the record, and the estimator's parameters."""

    columns: list
    params: dict
    has_cycle: bool = False
    has_gaps: bool = False

    def need(self, *columns):
        self.columns += [each for each in columns if each not in self.columns]

    def rise(self, column):
        trend = self.params.get("trend")
        has_trend = column in trend if isinstance(trend, dict) else bool(trend)
        return has_trend * np.linspace(-0.4, 0.4, len(DAYS))


def by_column(params):
    return [name for name, own in params.items() if isinstance(own, dict)]


def setting(name, *values, trait=None):
    def choose(case, rng):
        case.params[name] = values[rng.integers(len(values))]
        if trait:
            setattr(case, trait, True)

    return choose


def kind(column, own, *others):
    def choose(case, rng):
        case.need(column, *others)
        case.params.setdefault("kinds", {})[column] = own

    return choose


def gaps(case, rng):
    case.has_gaps = True


#: Dicts are cut to the columns of the case.
OPTIONS = {
    "order": setting("order", 2, "auto"),
    "n_breakpoints": setting("n_breakpoints", None),
    "method": setting("method", "rank", "matched"),
    "marginals": setting("marginals", FAMILIES),
    "tail": setting("tail", "pareto"),
    "season": setting("season", "quarter", trait="has_cycle"),
    "cycles": setting("cycles", "year", trait="has_cycle"),
    "cyclic_spread": setting("cyclic_spread", False),
    "extend_columns": setting("extend_columns", False),
    "memory": setting("memory", 30),
    "trend": setting("trend", "linear", "smooth"),
    "trend: by column": setting("trend", *TRENDS),
    "kinds": kind("rain", Intermittent()),
    "kinds: above": kind("high", Above("low"), "low"),
    "kinds: angle": kind("direction", Angle()),
    "bounds": setting("bounds", LIMITS),
    "innovations": setting("innovations", "empirical"),
    "n_factors": setting("n_factors", 1, "auto"),
    "correlation": setting("correlation", "spearman", "normal_scores"),
    "calibrate": setting("calibrate", True),
    "solver": setting("solver", "fixed_point"),
    "tol": setting("tol", 1e-7),
    "engine": setting("engine", "numba"),
    "gaps": gaps,
}


def test_every_option_is_swept():
    assert set(Parameters.__annotations__) <= {*OPTIONS, *Cells.params, "random_effects"}


def draw_case(rng):
    """Choose two columns, and two to four options that the estimator takes together."""
    while True:
        columns = rng.choice(["rain", "low", "counts", "percent"], 2, replace=False).tolist()
        case = Case(columns, {"order": 1})
        for name in rng.choice(list(OPTIONS), rng.integers(2, 5), replace=False):
            OPTIONS[name](case, rng)
        for name in by_column(case.params):
            own = case.params[name]
            case.params[name] = {each: own[each] for each in case.columns if each in own}
        if case.params.get("n_factors") == 1 and "rain" in case.params.get("kinds", ()):
            case.params["n_factors"] = 2  # As the manual says, the two parts of rain take one.
        if find_conflict(Parameters.of(DEFAULTS | case.params)) is None:
            return case


def make_record(case, rng):
    """Weather whose columns share a factor, with a cycle, a trend or gaps if the case has them."""
    noise = 0.6 * rng.normal(size=len(DAYS)) + 0.8 * rng.normal(size=(7, len(DAYS)))
    z = signal.lfilter([0.8], [1, -0.6], noise)
    z += case.has_cycle * 0.7 * np.sin(2 * np.pi * np.arange(len(DAYS)) / 365.25)
    # As the manual says, a trend is followed neither in directions nor in the share of dry days.
    z[1:5] += [case.rise(column) for column in ("low", "high", "counts", "percent")]
    low = np.round(5 + 4 * z[1], 1)
    columns = {
        "rain": np.round(5 * (1 + case.rise("rain")) * (z[0] - 0.2).clip(0) ** 1.4, 1),
        "low": low,
        "high": np.round(low + np.exp(1.8 + 0.3 * z[2]), 1),
        "counts": stats.poisson.ppf(stats.norm.cdf(z[3]), 1.5),
        "percent": np.minimum(np.round(86 + 11 * z[4]), 100),
        "direction": np.round(np.degrees(np.arctan2(z[5], 0.5 + z[6]))) % 360,
    }
    record = pd.DataFrame(columns, DAYS)[case.columns]
    return record.mask(case.has_gaps & (rng.random(record.shape) < 0.1))


class Frame:
    """Puts a frame in a container, and reads the values of a result as (..., n, K)."""

    is_dated = True
    params = {}  # noqa: RUF012

    def __init__(self, columns):
        self.columns = columns

    def adapted(self, params):
        return params | self.params

    def training(self, frame):
        return self.of(frame)

    def of(self, frame):
        return frame

    def values(self, result):
        return result[self.columns].to_numpy(float)


class Polars(Frame):
    def of(self, frame):
        return pl.from_pandas(frame.reset_index())

    def values(self, result):
        return result.select(self.columns).to_numpy().astype(float)


class Plain(Frame):
    is_dated = False

    def adapted(self, params):
        def position(own):
            return Above(self.columns.index(own.other)) if isinstance(own, Above) else own

        params = dict(params)
        for name in by_column(params):
            params[name] = {self.columns.index(k): position(v) for k, v in params[name].items()}
        for name in {"cycles", "season"} & set(params):
            params[name] = {"cycles": 365.25, "season": 2}[name]
        return params

    def of(self, frame):
        return frame.to_numpy()

    def values(self, result):
        return np.asarray(result, float)


class Dataset(Frame):
    def of(self, frame):
        return frame.to_xarray()

    def values(self, result):
        return result[self.columns].to_dataarray().transpose(..., "variable").to_numpy()


class Cells(Dataset):
    """Two cells, of which the second is read."""

    params = {"independent_dims": "site"}  # noqa: RUF012

    def of(self, frame):
        return frame.to_xarray().expand_dims(site=2)

    def values(self, result):
        return super().values(result.isel(site=1))


class Panel(Frame):
    """The record twice."""

    def training(self, frame):
        return pd.concat({"a": frame, "b": frame})


CONTAINERS = [Frame, Polars, Plain, Dataset, Cells, Panel]


@dataclass
class Fitted:
    case: Case
    record: pd.DataFrame
    container: Frame
    model: VSTAPSurrogate = None

    def fit(self):
        params = self.container.adapted(self.case.params)
        model = VSTAPSurrogate(**params, random_state=0)
        return replace(self, model=model.fit(self.container.training(self.record)))

    @property
    def reorders(self):
        return "method" in self.case.params

    def table(self, result):
        """Return a result as a frame, having checked that it keeps the limits."""
        values = self.container.values(result).reshape(-1, len(self.case.columns))
        table = pd.DataFrame(values, columns=self.case.columns)
        check_limits(table, self)
        return table

    def sample(self, *arguments, **options):
        table = self.table(self.model.sample(*arguments, **options))
        assert (self.reorders and self.case.has_gaps) or np.isfinite(table).all(axis=None)
        return table


def check_limits(table, fitted):
    params = fitted.case.params
    for column, (floor, ceiling) in params.get("bounds", {}).items():
        assert table[column].min() >= floor and table[column].max() <= (ceiling or np.inf)
    for column in {"rain", "counts"} & set(table):
        assert table[column].min() >= 0
    if "high" in table:
        assert not (table["high"] < table["low"]).any()


def statistics(table, measure):
    """The moments, the shares at the limits, and the correlations at lags 0 and 1."""
    if "direction" in table:
        turn = np.radians(table["direction"])
        table = table.drop(columns="direction").assign(cosine=np.cos(turn), sine=np.sin(turn))
    found = {"mean": table.mean(), "std": table.std()}
    found |= {f"at {end}": table.eq(end).sum() / table.count() for end in (0, 100)}
    shares = (table.rank() - 0.5) / table.count()
    scores = {"pearson": table, "spearman": shares, "normal_scores": shares.apply(stats.norm.ppf)}
    both = pd.concat([scores[measure], scores[measure].shift().add_suffix(" before")], axis=1)
    found |= dict(both.corr().loc[table.columns].add_prefix("with ").items())
    return pd.concat(found)


def check_free_samples(fitted):
    """The record must be like one of the realizations, and these keep to its piles and range."""
    samples = fitted.sample(n_realizations=N_REALIZATIONS)
    record = fitted.record
    if "counts" in samples:
        assert (samples["counts"].dropna() % 1 == 0).all()
    if "percent" in samples:
        assert samples["percent"].max() <= 100
    if not {"tail", "trend", "marginals"} & set(fitted.case.params):
        assert (samples.min() >= record.min()).all() and (samples.max() <= record.max()).all()

    measure = fitted.case.params.get("correlation", "pearson")
    by_realization = samples.groupby(samples.index // len(record))
    drawn = pd.DataFrame([statistics(own, measure) for _, own in by_realization])
    wanted = statistics(record.reset_index(drop=True), measure)
    # Reordering leaves some statistics no spread. They get that of independent values, halved.
    least = pd.Series(0.5 / np.sqrt(len(record)), wanted.index)
    least.loc[["mean", "std"]] *= np.tile(wanted["std"], 2)
    scores = (drawn.mean() - wanted).abs() / np.maximum(drawn.std(), least)
    worst = scores.idxmax()
    assert scores[worst] < 3, f"{worst}: {drawn[worst].mean():.3f} for {wanted[worst]:.3f}"


# The operations. Those that a reordering cannot do are listed apart.


def stored(fitted):
    restored = replace(fitted, model=VSTAPSurrogate.from_dataset(fitted.model.to_dataset()))
    assert restored.sample().equals(fitted.sample())


def transformed(fitted):
    table = fitted.table(fitted.model.transform(fitted.container.of(fitted.record)))
    assert np.array_equal(table.isna(), fitted.record.isna())


def in_other_units(fitted):
    factors = {k: 1 if k in ("counts", "direction") else 0.01 for k in fitted.case.columns}
    params = dict(fitted.case.params)
    if "bounds" in params:
        params["bounds"] = {
            column: tuple(end and end * factors[column] for end in ends)
            for column, ends in params["bounds"].items()
        }
    other = Fitted(replace(fitted.case, params=params), fitted.record * factors, fitted.container)
    if "innovations" in params:  # The least change in a record leads to another walk over it.
        check_free_samples(other.fit())
        return
    ours = fitted.sample()
    theirs = other.fit().sample() / factors
    if fitted.case.params.get("method") == "matched":  # Its search magnifies any rounding.
        ours, theirs = (np.sort(each, axis=0) for each in (ours, theirs))
    # A value at the edge of a step may round the other way.
    errors = pd.DataFrame(np.abs(ours - theirs) / fitted.record.std().to_numpy())
    assert errors.mean().max() < 0.02


def streamed(fitted):
    pieces = [fitted.table(piece) for piece in fitted.model.stream(5000, chunk_size=1700)]
    assert pd.concat(pieces, ignore_index=True).equals(fitted.sample(5000))


def lazily(fitted):
    lazy = fitted.model.sample_lazy(200, 3, chunk_size=2).compute()
    values = fitted.container.values(lazy) if isinstance(lazy, xr.Dataset) else lazy.to_numpy()
    assert np.array_equal(values.reshape(600, -1), fitted.sample(200, 3))


def far_ahead(fitted):
    fitted.sample(365, start="2050-01-01" if fitted.container.is_dated else 18_000)


def continued(fitted):
    fitted.sample(30, 3, history=fitted.container.of(fitted.record))


def given(fitted):
    known = fitted.record[:200].copy()
    known.iloc[::3, 0] = known.iloc[50:70] = np.nan
    drawn = fitted.sample(given=fitted.container.of(known))
    assert np.array_equal(drawn.where(known.notna().to_numpy()), known, equal_nan=True)


def given_its_own_sample(fitted):
    own = fitted.sample(300).set_axis(DAYS[:300])
    with warnings.catch_warnings():
        warnings.simplefilter("error", VSTAPWarning)
        fitted.sample(given=fitted.container.of(own))


def by_week(fitted, argument, statistic):
    weeks = fitted.record[:210].interpolate("nearest").bfill().ffill().resample("7D")
    wanted = weeks.agg(statistic)
    wanted.iloc[:, 1:] = np.nan
    drawn = fitted.sample(210, **{argument: fitted.container.of(wanted)})
    assert np.allclose(drawn.groupby(drawn.index // 7).agg(statistic).iloc[:, 0], wanted.iloc[:, 0])


def totalled(fitted):
    by_week(fitted, "totals", "sum")


def averaged(fitted):
    by_week(fitted, "means", "mean")


def what_is_known(fitted):
    """Return a history, and some values, totals and means of the ten weeks that follow it."""
    later = fitted.record.interpolate("nearest").bfill().ffill()[700:770]
    given, weeks = later.copy(), later.resample("7D")
    given.iloc[np.arange(70) % 7 != 3] = np.nan
    totals, means = weeks.sum(), weeks.mean()
    totals.iloc[:, 1:] = means.iloc[:, 0] = means.iloc[:, 2:] = np.nan
    return {"history": fitted.record[:700], "given": given, "totals": totals, "means": means}


def sample_knowing(fitted, known, n_realizations=None):
    arguments = {name: fitted.container.of(frame) for name, frame in known.items()}
    return fitted.sample(70, n_realizations, **arguments)


def in_pairs(fitted):
    """Any two of the arguments that tell a draw something hold together."""
    known = what_is_known(fitted)
    for pair in combinations(known, 2):
        drawn = sample_knowing(fitted, {name: known[name] for name in pair})
        weeks = drawn.groupby(drawn.index // 7)
        found = {"given": drawn, "totals": weeks.sum(), "means": weeks.mean()}
        for name in found.keys() & pair:
            wanted = known[name].to_numpy()
            assert np.allclose(found[name].where(~np.isnan(wanted)), wanted, equal_nan=True), pair


def knowing_nothing_more(fitted):
    """An argument without values changes no draw, and a far total changes no forecast."""
    known = what_is_known(fitted)
    history = {"history": known.pop("history")}
    alone = sample_knowing(fitted, history, 200)
    for name, frame in known.items():
        assert sample_knowing(fitted, history | {name: frame * np.nan}, 200).equals(alone), name

    known["totals"].iloc[:-1] = np.nan
    beside = sample_knowing(fitted, history | {"totals": known["totals"]}, 200)
    first_days = [t[::70].drop(columns="direction", errors="ignore") for t in (alone, beside)]
    standard_errors = np.sqrt(sum(table.var() for table in first_days) / 200)
    assert ((first_days[0].mean() - first_days[1].mean()).abs() <= 4 * standard_errors).all()


def covered(fitted):
    """A hidden value of the model's own sample ranks among 19 draws as one of them does."""
    own = fitted.sample(600, random_state=1).set_axis(DAYS[:600])
    hidden = np.random.default_rng(0).random(own.shape) < 0.3
    drawn = fitted.sample(None, 19, given=fitted.container.of(own.mask(hidden)))
    drawn, truth = drawn.to_numpy().reshape(19, *own.shape)[:, hidden], own.to_numpy()[hidden]
    # With ties broken at random, it is past them all with a chance of 10%.
    share = np.mean((drawn >= truth).all(axis=0) / (1 + np.sum(drawn == truth, axis=0)))
    share += np.mean((drawn <= truth).all(axis=0) / (1 + np.sum(drawn == truth, axis=0)))
    assert abs(share - 0.1) < 4 * np.sqrt(0.1 * 0.9 / len(truth))


def imputed(fitted):
    holed = fitted.record.mask(np.random.default_rng(0).random(fitted.record.shape) < 0.05)
    X = fitted.container.of(holed)
    imputer = VSTAPImputer(fitted.model, random_state=0).fit(X)
    for fill in "draw", "mean":
        assert fitted.table(imputer.set_params(fill=fill).transform(X)).notna().all(axis=None)


OF_ANY_METHOD = [stored, transformed, in_other_units]
OPERATIONS = [
    *OF_ANY_METHOD,
    streamed,
    lazily,
    far_ahead,
    continued,
    given,
    given_its_own_sample,
    totalled,
    averaged,
    in_pairs,
    knowing_nothing_more,
    covered,
    imputed,
]


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::sktime_vstap.VSTAPWarning")
@pytest.mark.parametrize("seed", range(N_DRAWS))
def test_options_hold_together(seed):
    rng = np.random.default_rng(seed)
    case = draw_case(rng)
    containers = [each for each in CONTAINERS if not (each is Cells and "n_factors" in case.params)]
    container = containers[rng.integers(len(containers))](case.columns)
    operations = OF_ANY_METHOD if "method" in case.params else OPERATIONS
    operation = operations[rng.integers(len(operations))]
    print(case, type(container).__name__, operation.__name__)

    fitted = Fitted(case, make_record(case, rng), container).fit()
    check_free_samples(fitted)
    operation(fitted)


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::sktime_vstap.VSTAPWarning")
@pytest.mark.parametrize("seed", range(N_DRAWS // 4))
@pytest.mark.parametrize("operation", [in_pairs, knowing_nothing_more])
def test_the_arguments_of_sample_hold_together(operation, seed):
    rng = np.random.default_rng([seed, 1])
    while "method" in (case := draw_case(rng)).params:
        pass
    print(case)
    operation(Fitted(case, make_record(case, rng), Frame(case.columns)).fit())
