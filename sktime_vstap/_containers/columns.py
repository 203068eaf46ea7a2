"""Read one column of a frame as numbers, even if they are stored as text."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._math.numerics.arrays import Array
from .dtypes import Dtype, check_exact, is_number

#: Text, in lower case, that marks a missing value.
_BLANKS = ("", "na", "n/a", "nan", "null", "none", "#n/a", "<na>")
#: Maps the Unicode minus sign, and the full-width characters of East Asian keyboards, to ASCII. A
#: full-width character's code point is that of its ASCII form plus 0xFEE0.
_TO_ASCII = {ord("\N{MINUS SIGN}"): "-"} | {0xFEE0 + ord(char): char for char in "0123456789.+-"}
#: What an error says of a column that has no numbers in any form.
_TEXT = "is text"
_WITH_COMMA = re.compile(r"[-+]?[\d. ]*\d,[\d,.]+([eE][-+]?\d+)?")
_WITH_GROUPS = re.compile(r"[-+]?\d{1,3}([ '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}])\d{3}.*")
_WITH_UNIT = re.compile(r"[$€£]\s*[-+]?[\d.]+|[-+]?[\d.]+\s*[%$€£]")


def read_column(column: pd.Series, label: Hashable) -> tuple[Array, Dtype]:
    """Return the column as (n,) floats with NaN for gaps, and the dtype that output should have.

    ``label`` names the column in error messages, and is None for an unnamed Series.
    """
    subject = "The series" if label is None else f"Column {label!r}"
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if column.dtype.kind in "cmM":
        raise ValueError(
            f"{subject} has dtype {column.dtype}, and only real numbers can be modelled. "
            f"{_remedy_for(label)}, or turn it into a number, such as an age. If it has the times "
            "of the rows, make it the time axis with set_index."
        )
    if not is_number(column.dtype):
        column = _parse(column, subject, label)
    values = column.to_numpy(dtype=float, na_value=np.nan)
    check_exact(values, column.dtype, subject)
    return values, column.dtype


def is_text(entries: pd.Series) -> bool:
    """Return whether a column's entries are words, and not numbers in any form."""
    if not all(isinstance(entry, str) for entry in entries):
        return False
    text = _plain_text(entries).dropna()
    if text.isin(["true", "false"]).all() or pd.to_numeric(text, errors="coerce").notna().any():
        return False
    return _diagnose(text.iloc[0], None, has_numbers=False)[0] == _TEXT


def _plain_text(column: pd.Series) -> pd.Series:
    """Return a column as trimmed lower-case text with ASCII digits, and NaN for its blanks."""
    text = column.astype(object).map(str).str.strip().str.lower().str.translate(_TO_ASCII)
    return text.astype(object).mask(text.isin(_BLANKS) | column.isna())


def _remedy_for(label: Hashable) -> str:
    """Return the advice that an error message gives for a column that is not numeric."""
    if label is None:
        return "Convert it to numbers"
    return f"Drop it with X.drop(columns=[{label!r}])"


def _parse(column: pd.Series, subject: str, label: Hashable) -> pd.Series:
    """Convert a column of text or objects to numbers or booleans, or raise with the likely cause.

    ``subject`` starts the error message, as in "Column 'rain'".
    """
    text = _plain_text(column)
    if text.notna().any() and text.dropna().isin(["true", "false"]).all():
        return text.map({"true": True, "false": False}).astype("boolean")
    numbers = pd.to_numeric(text, errors="coerce")
    failed = (numbers.isna() & text.notna()).to_numpy()
    if failed.any():
        example = column.iloc[failed.argmax()]
        cause, remedy = _diagnose(example, label, has_numbers=bool(numbers.notna().any()))
        raise ValueError(f"{subject} {cause}, such as {example!r}. {remedy}.")
    if numbers.dtype.kind == "f":
        return text.astype(float)  # to_numeric is fast, but its last digit can be wrong.
    return numbers


def _diagnose(example: object, label: Hashable, has_numbers: bool) -> tuple[str, str]:
    """Return the likely cause and the remedy for ``example``, a value that is not a number.

    ``has_numbers`` is whether any other value in its column is one.
    """
    text = str(example).strip()
    if _WITH_COMMA.fullmatch(text):
        return (
            "has numbers with commas",
            "Read the file with pd.read_csv(..., decimal=','), or thousands=','",
        )
    grouped = _WITH_GROUPS.fullmatch(text)
    if grouped:
        return (
            "has numbers with their digits in groups",
            f"Read the file with pd.read_csv(..., thousands={grouped[1]!r})",
        )
    if _WITH_UNIT.fullmatch(text):
        return "has numbers with a unit", "Strip it, as in .str.strip('%$ ').astype(float)"
    separator = re.search("[;\t|]", text)
    if separator:
        return "holds whole lines", f"Read the file with pd.read_csv(..., sep={separator[0]!r})"
    if has_numbers:
        return (
            "has text among its numbers",
            f"If that marks a gap, use pd.read_csv(..., na_values=[{example!r}]) or "
            "pd.to_numeric(..., errors='coerce'); skip title or unit rows with skiprows=",
        )
    return _TEXT, (
        f"{_remedy_for(label)}; if the file has title rows, read it with skiprows=. If it holds "
        "labels, VSTAPSurrogate models them once it has the dtype 'category'"
    )
