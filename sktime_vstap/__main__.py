"""Fit Seattle's weather, draw 100 new records, and print the model and how well they match."""

from . import AutoVSTAP, compare
from .datasets import load_seattle_weather


def main() -> None:
    """Run the demonstration."""
    weather = load_seattle_weather()
    print(f"Seattle weather (NOAA): {len(weather)} days of {', '.join(weather.columns)}")
    model = AutoVSTAP().fit(weather)
    print(model, end="\n\n")
    print(compare(weather, model.sample(n_realizations=100, random_state=0), model.order_))


if __name__ == "__main__":
    main()
