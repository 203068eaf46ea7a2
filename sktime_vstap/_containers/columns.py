"""Numbers from one column of a frame, however it was stored."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._math.arrays import Array
from .layout import check_exact

_BLANKS = ("", "na", "n/a", "nan", "null", "none", "#n/a", "<na>")
_WITH_COMMA = re.compile(r"[-+]?[\d. ]*\d,[\d,.]+([eE][-+]?\d+)?")


def is_number(dtype: Any) -> bool:
    """Tell whether a dtype holds real numbers or booleans."""
    return dtype.kind in "biuf"


def read_column(column: pd.Series, label: Any) -> tuple[Array, Any]:
    """Return the column as floats with NaN for gaps, and the dtype to give back."""
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if column.dtype.kind in "cmM":
        raise ValueError(
            f"Column {label!r} has dtype {column.dtype}, and only real numbers can be modelled. "
            f"Drop it with X.drop(columns=[{label!r}]), or make it the time axis with set_index."
        )
    if not is_number(column.dtype):
        column = _parse(column, label)
    values = column.to_numpy(dtype=float, na_value=np.nan)
    check_exact(values, column.dtype, f"Column {label!r}")
    return values, column.dtype


def _parse(column: pd.Series, label: Any) -> pd.Series:
    text = column.astype(object).map(str).str.strip().str.lower().str.replace("\N{MINUS SIGN}", "-")
    text = text.astype(object).mask(text.isin(_BLANKS) | column.isna())
    if text.notna().any() and text.dropna().isin(["true", "false"]).all():
        return text.map({"true": True, "false": False}).astype("boolean")
    numbers = pd.to_numeric(text, errors="coerce")
    unread = (numbers.isna() & text.notna()).to_numpy()
    if not unread.any():
        # to_numeric is quick but can be a last digit off; float() is exact.
        return text.astype(float) if numbers.dtype.kind == "f" else numbers
    example = column.iloc[unread.argmax()]
    if _WITH_COMMA.fullmatch(str(example).strip()):
        cause = "has numbers with commas"
        remedy = "Read the file with pd.read_csv(..., decimal=','), or thousands=','"
    elif re.search("[;\t]", str(example)):
        cause, remedy = (
            "holds whole lines",
            "Read the file with pd.read_csv(..., sep=';') or sep='\\t'",
        )
    elif numbers.notna().any():
        cause = "has text among its numbers"
        remedy = (
            f"If that marks a gap, use pd.read_csv(..., na_values=[{example!r}]) or "
            "pd.to_numeric(..., errors='coerce'); skip title or unit rows with skiprows="
        )
    else:
        cause = "is text"
        remedy = (
            f"Drop it with X.drop(columns=[{label!r}]) or X.select_dtypes('number'); "
            "if the file has title rows, read it with skiprows="
        )
    raise ValueError(f"Column {label!r} {cause}, such as {example!r}. {remedy}.")
