"""Fit Seattle's weather, draw 100 new records, and print how well they match."""

from . import VSTAPSurrogate, compare
from .datasets import load_seattle_weather


def main() -> None:
    """Run the demonstration."""
    weather = load_seattle_weather()
    print(f"Seattle weather (NOAA): {len(weather)} days of {', '.join(weather.columns)}")
    model = VSTAPSurrogate(order=1, season="month", random_state=0).fit(weather)
    print(compare(weather, model.sample(n_realizations=100), order=1, season="month"))


if __name__ == "__main__":
    main()
