"""Detect dates that are packed into numbers, such as 20240131.

Read as plain numbers, they would seem to have a gap at the end of every month or year.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._math.numerics.arrays import Array
from .source import Source

#: The range of plausible years. Numbers whose leading digits are outside it are more likely counts.
_YEARS = (1500, 2499)


class _Packing(NamedTuple):
    """One way to pack a date into a number.

    ``format`` is its ``strptime`` format. ``parts`` has (digits, lowest, highest) for each part
    after the year. ``suffix`` is code that the suggested conversion appends to the text before
    parsing it.
    """

    format: str
    parts: tuple[tuple[int, int, int], ...]
    suffix: str = ""


_MONTH = (2, 1, 12)
_DAY = (2, 1, 31)
_HOUR = (2, 0, 24)
_SIXTY = (2, 0, 59)
_PACKINGS = (
    _Packing("%Y%m", (_MONTH,)),
    _Packing("%G%V%u", ((2, 1, 53),), suffix=" + '1'"),
    _Packing("%Y%j", ((3, 1, 366),)),
    _Packing("%Y%m%d", (_MONTH, _DAY)),
    _Packing("%Y%m%d%H", (_MONTH, _DAY, _HOUR)),
    _Packing("%Y%m%d%H%M", (_MONTH, _DAY, _HOUR, _SIXTY)),
    _Packing("%Y%m%d%H%M%S", (_MONTH, _DAY, _HOUR, _SIXTY, _SIXTY)),
)
_QUARTERS = _Packing("", ((1, 1, 4),))
_SHORT_DATES = _Packing("%y%m%d", (_MONTH, _DAY))
#: With fewer distinct numbers than this, a pattern in their last digits is no evidence.
_FEWEST = 8


def check_not_packed(numbers: pd.Index, source: Source) -> None:
    """Raise if the numbers look like packed dates. The message gives code that converts them."""
    conversion = _conversion(np.unique(numbers.to_numpy()), source)
    if conversion is not None:
        raise ValueError(
            f"{source} holds dates packed as numbers, such as {numbers[0]}. Convert them with "
            f"{source} = {conversion}."
        )


def _conversion(numbers: Array, source: Source) -> str | None:
    """Return code that converts sorted, distinct numbers to dates, or None if they are no dates."""
    if len(numbers) < _FEWEST or np.abs(numbers).max() > 1e15:
        return None
    if numbers.dtype.kind == "f":  # 2024.01 to 2024.12
        hundredths = np.rint(100 * numbers).astype(np.int64)
        if np.allclose(100 * numbers, hundredths, rtol=0) and _fits(hundredths, _PACKINGS[0]):
            return f"pd.to_datetime({source}.map('{{:.2f}}'.format), format='%Y.%m')"
        return None
    text = f"{source}.astype(int).astype(str)"
    for packing in _PACKINGS:
        if _fits(numbers, packing):
            return f"pd.to_datetime({text}{packing.suffix}, format='{packing.format}')"
    if _fits(numbers, _QUARTERS):
        return f"pd.PeriodIndex([f'{{n // 10}}Q{{n % 10}}' for n in {source}], freq='Q')"
    if numbers[0] > 100 and len(numbers) > 31 and _fits(numbers, _SHORT_DATES, years=(0, 99)):
        return f"pd.to_datetime({text}.str.zfill(6), format='%y%m%d')"
    return None


def _fits(numbers: Array, packing: _Packing, years: tuple[int, int] = _YEARS) -> bool:
    """Return whether sorted, distinct integers look like dates in this ``packing``.

    Every part and the year must be in range. The largest spacing must also be over 5 times the
    smallest, as it is where a part wraps around (20240131 to 20240201).
    """
    leading = numbers
    for digits, low, high in reversed(packing.parts):
        leading, part = np.divmod(leading, 10**digits)
        if part.min() < low or part.max() > high:
            return False
    if leading.min() < years[0] or leading.max() > years[1]:
        return False
    spacing = np.diff(numbers)
    return bool(spacing.max() > 5 * spacing.min())
