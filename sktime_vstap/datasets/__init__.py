"""Example data: one real record and four simulated systems."""

from ._generated import make_field, make_henon, make_var2_2, make_var5_4
from ._seattle import load_seattle_weather

__all__ = ["load_seattle_weather", "make_field", "make_henon", "make_var2_2", "make_var5_4"]
