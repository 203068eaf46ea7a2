"""Fit Seattle's weather, draw 100 new records, and print how well they match."""

from . import VSTAPSurrogate, compare
from .datasets import load_seattle_weather


def main() -> None:
    """Run the demonstration."""
    weather = load_seattle_weather()
    print(f"Seattle weather (NOAA): {len(weather)} days of {', '.join(weather.columns)}")
    for method in ("quantile", "matched"):
        model = VSTAPSurrogate(method=method, random_state=0).fit(weather)
        print(f"\nmethod={method!r}\n{compare(weather, model.sample(n_realizations=100))}")


if __name__ == "__main__":
    main()
