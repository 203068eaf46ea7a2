import numpy as np
import pandas as pd
import psutil
import pytest

from sktime_vstap import (
    FourierSurrogate,
    VSTAPAugmenter,
    VSTAPImputer,
    VSTAPSurrogate,
    surrogate_test,
)
from sktime_vstap._execution import memory
from tests.support.inputs import ar1, framed, in_months, noise

HUGE = 10**12
X = ar1(0.5, 200, 2)
SECONDS = framed(X, pd.date_range("2001", periods=200, freq="s"))
AGES_APART = SECONDS[:4].set_axis(SECONDS.index[:3].append(pd.to_datetime(["2250"])))


def fitted(record=X, **params):
    return VSTAPSurrogate(1, **params).fit(record)


CALLS = {
    "sample": lambda: fitted(framed(X)).sample(10**8, 10**6),
    "through a closure": lambda: fitted(noise(in_months([6, 7]))).sample(HUGE),
    "panel": lambda: fitted([X, X]).sample(None, HUGE),
    "reordered panel": lambda: fitted([X, X], method="rank").sample(None, HUGE),
    "given": lambda: fitted().sample(HUGE, given=X[:5]),
    "totals": lambda: fitted().sample(HUGE, totals=X[:5]),
    "given long after history": lambda: fitted(SECONDS).sample(
        history=SECONDS, given=SECONDS.shift(7 * 10**9, "s")
    ),
    "stream": lambda: fitted().stream(HUGE, chunk_size=HUGE),
    "stream with given": lambda: fitted().stream(HUGE, given=X[:5]),
    "lazy series": lambda: fitted().sample_lazy(HUGE),
    "lazy chunk": lambda: fitted().sample_lazy(None, HUGE, chunk_size=HUGE),
    "lazy graph": lambda: fitted().sample_lazy(None, HUGE, chunk_size=1),
    "transform": lambda: fitted().transform(np.broadcast_to(0.0, (HUGE, 2))),
    "transform of a panel": lambda: fitted(time_dim=1).transform(
        np.broadcast_to(X, (HUGE, 200, 2))
    ),
    "transform of far rows": lambda: fitted(SECONDS).transform(AGES_APART),
    "imputer": lambda: VSTAPImputer().fit(X).sample(X, HUGE),
    "augmenter": lambda: VSTAPAugmenter(HUGE).fit_resample(X),
    "augmenter of a panel": lambda: VSTAPAugmenter(HUGE).fit_resample([X.T, X.T], [0, 1]),
    "test": lambda: surrogate_test(X, "time_reversal", n_surrogates=HUGE),
    "fourier": lambda: FourierSurrogate().fit(X).sample(None, HUGE),
}


@pytest.mark.parametrize("name", CALLS)
def test_what_cannot_fit_is_refused(name, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 8 * 10**9)
    with pytest.raises(ValueError, match="needs [\\d,.]+ GB and this machine has 8.0 GB"):
        CALLS[name]()


def test_too_many_parameters_are_refused():
    with pytest.raises(ValueError, match="past the supported 10,000.*independent_dims"):
        VSTAPSurrogate().fit(np.zeros((1000, 2000)))


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"memory.max": 100}, 100),
        ("0::/jobs/7", {"jobs/7/memory.max": "max", "jobs/memory.max": 200}, 200),
        ("5:cpu:/a\n4:memory:/jobs/7", {"memory/jobs/7/memory.limit_in_bytes": 300}, 300),
        ("4:cpu,memory:/docker/ab12", {"memory/memory.limit_in_bytes": 400}, 400),
        ("4:memory:/", {"memory/memory.limit_in_bytes": 2**63 - 4096}, None),
        (None, {}, None),  # As on Windows and macOS.
    ],
)
def test_the_limit_is_the_least_of_the_machine_s_and_any_group_s(
    groups, files, expected, tmp_path, monkeypatch
):
    for name, text in (files | ({"cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_GROUP_FILES", tmp_path)
    monkeypatch.delattr("os.sysconf", raising=False)
    assert memory.available_memory() == (expected or psutil.virtual_memory().total)
