import numpy as np
import pandas as pd
import pytest

from sktime_vstap import AutoVSTAP, Categorical, Intermittent, VSTAPSurrogate, VSTAPWarning
from sktime_vstap._containers.coding import find_coding
from tests.support.entities import chain
from tests.support.inputs import ar1, tolerant

CODES = chain(300, [0.2, 0.3, 0.5], 0)
WORDS = pd.Series(np.array(["fog", "None", "sun, mostly"])[CODES]).mask(np.arange(300) % 9 == 0)


@tolerant
@pytest.mark.parametrize(
    "column",
    [
        WORDS,
        WORDS.astype(object),
        WORDS.astype("string"),
        WORDS.astype(pd.CategoricalDtype(["sun, mostly", "hail", "None", "fog"], ordered=True)),
        pd.Series(pd.Categorical(10 * CODES - 5)),
        pd.Series(["one"] * 300),
    ],
)
def test_labels_come_back_in_their_dtype(column):
    X = pd.DataFrame({"x": ar1(0.5, 300), "sky": column})
    model = AutoVSTAP(0).fit(X)
    drawn = AutoVSTAP.from_dataset(model.to_dataset()).sample()
    assert drawn.dtypes.equals(X.dtypes) and set(drawn["sky"]) == set(column.dropna())
    assert model.transform(X).isna().equals(X.isna())
    assert model.sample(given=X)["sky"][column.notna()].equals(X["sky"].dropna())
    assert model.residuals(X)["sky"].dtype == float


@pytest.mark.parametrize(
    "entries",
    [
        ["1,5", "2,5"],
        ["3", "n.a."],
        ["5%", "7%"],
        ["a;b", "c;d"],
        ["2020-01-01", "2020-01-02"],
        ["12:30", "13:30"],
        ["true", "false"],
    ],
)
def test_numbers_and_times_in_text_are_no_labels(entries):
    assert not find_coding([pd.DataFrame({"x": entries * 20})], takes_text=True)


def test_the_series_of_a_list_share_their_codes():
    frames = [pd.DataFrame({"x": list(own)}) for own in ("ba", "cb")]
    assert find_coding(frames, ["x"])["x"].tolist() == ["a", "b", "c"]


@pytest.mark.parametrize("labels", [np.arange(1000) % 53, np.arange(40)])
def test_too_many_labels_are_refused_by_name(labels):
    X = pd.DataFrame({"x": ar1(0, len(labels)), "code": labels})
    for model, table in (
        (VSTAPSurrogate(kinds={"code": Categorical()}), X),
        (AutoVSTAP(), X.assign(code="k" + X["code"].astype(str))),
    ):
        with pytest.raises(ValueError, match=r"Column 'code' has .* as an identifier would"):
            model.fit(table)


@tolerant
def test_what_labels_cannot_do_is_said():
    X = pd.DataFrame({"x": ar1(0.5, 300), "sky": WORDS})
    with pytest.raises(ValueError, match=r"'sky' is text.* dtype 'category'"):
        VSTAPSurrogate().fit(X)
    X = X.astype({"sky": "category"})
    with pytest.raises(ValueError, match="which holds labels"):
        VSTAPSurrogate(kinds={"sky": Intermittent()}).fit(X)
    model = VSTAPSurrogate(1).fit(X)
    with pytest.raises(ValueError, match="the label 'hail', which the training data has not"):
        model.sample(given=pd.DataFrame({"sky": ["hail"]}))
    with pytest.raises(ValueError, match="sample_lazy cannot hold"):
        model.sample_lazy()


def test_a_category_of_numbers_is_still_reordered():
    X = pd.DataFrame({"x": pd.Categorical(CODES)})
    with pytest.warns(VSTAPWarning, match="is fitted as numbers"):
        model = VSTAPSurrogate(1, method="rank").fit(X)
    assert sorted(model.sample()["x"]) == sorted(CODES)
