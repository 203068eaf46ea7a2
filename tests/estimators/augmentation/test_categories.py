import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.model_selection import KFold, train_test_split

from sktime_vstap import VSTAPAugmenter
from tests.support.inputs import ar1, tolerant

N = 900
SHOP = np.array(["north", "south", "east"])[np.random.default_rng(0).integers(3, size=N)]
SALES = np.rint(np.exp(2 + (SHOP == "south") + 0.3 * ar1(0.6, N))).astype(int)
Y = 2.0 * SALES - 30 * (SHOP == "east") + ar1(0, N, seed=1)
TABLE = pd.DataFrame(
    {
        "shop": pd.Categorical(SHOP),
        "sales": SALES,
        "text": pd.Series(SHOP, dtype=object),
        "string": pd.array(SHOP, dtype="string"),
        "note": [f"note {k}" for k in range(N)],
        **pd.get_dummies(SHOP),
    }
)


@tolerant
@pytest.mark.parametrize("y", [Y, Y > 20], ids=["numbers", "classes"])
def test_they_stay_valid_and_keep_their_dtypes_and_their_link(y):
    more, _ = VSTAPAugmenter(random_state=0).fit_resample(TABLE, y)
    assert more.dtypes.equals(TABLE.dtypes)
    new = more[N:].reset_index(drop=True)
    assert new.drop(columns="sales").equals(TABLE.drop(columns="sales"))
    assert (new["sales"] != SALES).mean() > 0.7 and new["sales"].min() > 0
    means = [x.groupby("text")["sales"].mean().to_numpy() for x in (TABLE, new)]
    assert means[1] == pytest.approx(means[0], rel=0.12)


@tolerant
def test_the_link_to_a_numeric_target_survives():
    X = np.column_stack([SALES, pd.get_dummies(SHOP, drop_first=False)]).astype(float)
    more, y = VSTAPAugmenter(random_state=0).fit_resample(X, Y)
    assert (more[:, 1:].sum(axis=1) == 1).all()
    slope, east, north, _ = np.linalg.lstsq(more[N:], y[N:])[0]
    assert slope == pytest.approx(2, abs=0.25) and east - north == pytest.approx(-30, abs=3)


@tolerant
def test_polars():
    days = pl.date_range(pd.Timestamp("2020-01-01"), pd.Timestamp("2022-06-18"), eager=True)
    X = pl.DataFrame({"day": days, "shop": SHOP, "sales": SALES}).with_columns(
        kind=pl.col("shop").cast(pl.Categorical),
        level=pl.col("shop").cast(pl.Enum(sorted(set(SHOP)))),
    )
    more, y = VSTAPAugmenter(random_state=0).fit_resample(X, pl.Series("y", Y))
    assert more.schema == X.schema and more[:N].equals(X) and more[N:, "shop"].equals(X["shop"])
    assert isinstance(y, pl.Series) and y.name == "y" and len(y) == 2 * N


def test_a_few_words_among_numbers_are_still_an_error():
    X = pd.DataFrame({"x": [*map(str, ar1(0.5, 99)), "broken"]})
    with pytest.raises(ValueError, match="broken"):
        VSTAPAugmenter().fit_resample(X)


@tolerant
@pytest.mark.parametrize("dates_in_index", [True, False])
@pytest.mark.parametrize("share", [0.75, 0.3, 0.05, "folds"])
def test_shuffled_subsets_of_dated_rows(weather, share, dates_in_index):
    X = weather if dates_in_index else weather.reset_index()
    y = X.pop("temp_max")
    if share == "folds":
        rows, _ = list(KFold(4).split(X))[1]
    else:
        rows, _ = train_test_split(np.arange(len(X)), train_size=share, random_state=0)
    more, targets = VSTAPAugmenter(3, random_state=0).fit_resample(X.iloc[rows], y.iloc[rows])
    assert len(more) == 4 * len(rows) and more.notna().all(axis=None)
    assert more[: len(rows)].equals(X.iloc[rows].reset_index(drop=True))
    assert more["temp_min"][len(rows) :].corr(targets[len(rows) :]) > 0.75
