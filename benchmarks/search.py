"""What a grid search picks: the breakpoints on each record, and the order and season."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from sktime_vstap import VSTAPSurrogate
from sktime_vstap.datasets import load_seattle_weather, make_var5_4

from .accuracy import records
from .common import DATA, record, rms, table

BREAKPOINTS = [1, 2, 5, 20, None]


def pick(x: Any, parameter: str, values: list[Any], splits: int = 4, **fixed: Any) -> Any:
    """Return the value that a search over one parameter finds best."""
    search = GridSearchCV(
        VSTAPSurrogate(**fixed), {parameter: values}, cv=TimeSeriesSplit(splits), refit=False
    )
    return search.fit(x).best_params_[parameter]


def breakpoints() -> Iterator[list[str]]:
    """Yield the pick, and the RMS error of implied correlations: its own, the best, the worst."""
    for name, (x, *_) in records():
        fits = {count: VSTAPSurrogate(n_breakpoints=count).fit(x) for count in BREAKPOINTS}
        errors = {
            count: rms(fit.implied_correlations_ - fit.target_correlations_)
            for count, fit in fits.items()
        }
        picked = pick(x, "n_breakpoints", BREAKPOINTS)
        figures = errors[picked], min(errors.values()), max(errors.values())
        yield [name, str(picked), *(f"{error:.4f}" for error in figures)]


def orders_and_seasons() -> Iterator[list[str]]:
    """Yield what other searches pick."""
    systems = (make_var5_4(4096, 2, random_state=seed) for seed in range(20))
    picks = Counter(pick(x, "order", [1, 2, 4, 16], splits=5) for x in systems)
    yield ["VAR5(4) squared, orders 1, 2, 4, 16", f"4 for {picks[4]} of 20 seeds"]
    dated = {"Seattle": load_seattle_weather()}
    if DATA.exists():
        dated["monthly flows"] = record("flow_monthly_delaware")
    for name, x in dated.items():
        picked = pick(x, "season", [None, "quarter", "month"], splits=2, order=1)
        yield [f"{name}, seasons None, quarter, month", str(picked)]


if __name__ == "__main__":
    table(
        "Breakpoints", ["Record", "Pick", "Its error", "Best error", "Worst error"], breakpoints()
    )
    table("Order and season", ["Search", "Pick"], orders_and_seasons())
