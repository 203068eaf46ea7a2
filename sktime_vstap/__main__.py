"""Fit Seattle's weather, draw 100 new records, and print how well they match."""

from . import Above, Intermittent, VSTAPSurrogate, compare
from ._estimators.columns import KindsLike
from .datasets import load_seattle_weather


def main() -> None:
    """Run the demonstration."""
    weather = load_seattle_weather()
    print(f"Seattle weather (NOAA): {len(weather)} days of {', '.join(weather.columns)}")
    kinds: KindsLike = {"precipitation": Intermittent(), "temp_max": Above("temp_min")}
    model = VSTAPSurrogate(order=2, cycles="year", kinds=kinds, random_state=0).fit(weather)
    print(compare(weather, model.sample(n_realizations=100), order=2))


if __name__ == "__main__":
    main()
