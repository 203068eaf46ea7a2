"""Recognise time stamps in labels as files deliver them."""

import re

import pandas as pd
import xarray as xr
from pandas.api.types import infer_dtype, is_numeric_dtype

_YEAR_FIRST = re.compile(r"\d{4}(-\d\d|[-/.]\d\d?[-/.]\d\d?([T ].*)?)")
_QUARTER = re.compile(r"\d{4}-?Q[1-4]")
_OTHER_DATE = re.compile(
    r"\d\d?[-/.]\d\d?[-/.]\d{2,4}\b.*|\d\d?/\d{4}"
    r"|(?=.*\d).*\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b.*",
    re.IGNORECASE,
)


def as_dates(labels: pd.Index, where: str) -> pd.Index | None:
    """Return ``labels`` as dates or periods, or None if they are something else.

    ``where`` is the expression for them, such as ``X.index``, which messages quote.
    """
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex | xr.CFTimeIndex):
        return labels
    if is_numeric_dtype(labels.dtype) or not len(present := labels.dropna()):
        return None
    kind = infer_dtype(present.astype(object))
    if kind in ("date", "datetime", "datetime64"):
        return _parse(labels.astype(object), None)
    if kind != "string":
        return None
    text = labels.astype(object).str.strip()
    text = text.where(text != "")
    first = next(iter(text.dropna()), "")
    if _QUARTER.fullmatch(first):
        return pd.PeriodIndex(text, freq="Q")
    if _OTHER_DATE.fullmatch(first):
        raise ValueError(
            f"{where} holds dates such as {first!r}, which are not in ISO form and may be "
            f"day-first or month-first. Convert them with {where} = pd.to_datetime({where}, "
            "dayfirst=True), or dayfirst=False."
        )
    if not _YEAR_FIRST.fullmatch(first):
        return None
    dates = _parse(text, "ISO8601")
    if (unread := dates.isna() & text.notna()).any():
        raise ValueError(
            f"{where} holds dates, but {text[unread][0]!r} is none. Drop that row (read_csv has "
            f"skipfooter=), or convert with pd.to_datetime({where}, format=...)."
        )
    return dates


def _parse(labels: pd.Index, form: str | None) -> pd.Index:
    # A time zone with summer time is written as two offsets, which only UTC can hold together.
    offsets = labels.dropna().astype(str).str.extract(r":\d\d(?:\.\d+)? ?([+-]\d\d:?\d\d)$")[0]
    mixed = form is not None and offsets.nunique() > 1
    dates = pd.to_datetime(labels, format=form, errors="coerce", utc=mixed)
    if mixed:
        wall = pd.to_datetime(
            labels.str.replace(r" ?[+-]\d\d:?\d\d$", "", regex=True), format=form, errors="coerce"
        )
        if wall.dropna().normalize().is_unique:  # Daily or slower: the local date is what counts.
            return wall
    return dates


def check_not_packed(labels: pd.Index, where: str) -> None:
    """Raise for integers such as 20240131, whose jumps at the turn of a month are no gaps."""
    for form, low, high in (("%Y%m%d", 1500_01_01, 2500_01_01), ("%Y%m", 1500_01, 2500_01)):
        jumps = labels.max() - labels.min() > len(labels) + 60
        if jumps and low <= labels.min() and labels.max() <= high:
            dates = pd.to_datetime(labels.astype(int).astype(str), format=form, errors="coerce")
            if dates.notna().all():
                raise ValueError(
                    f"{where} holds dates packed as numbers, such as {labels[0]}. Convert them "
                    f"with {where} = pd.to_datetime({where}, format='{form}')."
                )
