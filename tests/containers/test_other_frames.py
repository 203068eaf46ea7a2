import numpy as np
import polars as pl
import pyarrow as pa
import pytest

from sktime_vstap import FourierSurrogate, VSTAPSurrogate, compare, surrogate_test
from tests.support.inputs import METHODS, clean


def as_polars(x, time=pl.Date):
    return pl.from_pandas(x.reset_index()).cast(
        {"date": time, "count": pl.Int16, "level": pl.Float32}
    )


@pytest.mark.parametrize("method", [m for m in METHODS if m != "piecewise"])
@pytest.mark.parametrize("time", [pl.Date, pl.Datetime("us"), pl.Datetime("us", "Asia/Tokyo")])
def test_polars_in_polars_out(method, time):
    x = as_polars(clean(), time)
    model = VSTAPSurrogate(2, method=method, random_state=0).fit(x.reverse())
    truth = VSTAPSurrogate(2, method=method, random_state=0).fit(x.to_pandas()).sample()
    restored = VSTAPSurrogate.from_dataset(model.to_dataset())
    for drawn in model.sample(), model.transform(x), restored.sample():
        assert drawn.schema == x.schema and drawn["date"].equals(x["date"])
        assert drawn.drop("date").to_pandas().equals(truth.drop(columns="date"))
    assert list(model.feature_names_in_) == x.columns


def test_many_realizations_are_numbered_in_a_column():
    x = as_polars(clean())
    model = VSTAPSurrogate(2, random_state=0).fit(x)
    many = model.sample(n_realizations=30)
    assert many.columns == ["realization", *x.columns]
    assert many.filter(realization=0).drop("realization").equals(model.sample())
    assert compare(x, many, 2).ensemble_error < 0.03
    assert str(model.sample(1, history=x)["date"].item()) == "2020-10-27"


def test_nulls_are_gaps_and_come_back_as_nulls():
    x = as_polars(clean()).with_columns(pl.when(pl.col("level") < 1).then(pl.col("count", "wet")))
    drawn = VSTAPSurrogate(1, method="rank").fit(x).sample(random_state=0)
    assert drawn.schema == x.schema and drawn.null_count().equals(x.null_count())
    assert drawn["count"].sort().equals(x["count"].sort())


def test_series_tables_and_the_jobs_on_top():
    x = as_polars(clean())
    drawn = FourierSurrogate().fit(x["level"]).sample()
    assert isinstance(drawn, pl.Series) and drawn.name == "level"
    table = x.to_arrow()
    drawn = VSTAPSurrogate(1).fit(table).sample(400)
    assert isinstance(drawn, pa.Table) and drawn.schema.types == table.schema.types
    rank = VSTAPSurrogate(method="rank")
    result = surrogate_test(x, lambda frame: frame["level"].max(), surrogate=rank, n_surrogates=5)
    assert np.all(result.null_distribution == x["level"].max())


def test_what_is_refused():
    x = as_polars(clean())
    with pytest.raises(ValueError, match=r"variables \['count', 'level', 'wet'\]"):
        VSTAPSurrogate().fit(x).transform(x["date", "count", "level", "wet"])
    with pytest.raises(ValueError, match=r"X\.collect\(\)"):
        VSTAPSurrogate().fit(x.lazy())
