"""Write the code that messages advise, so that it runs on the container that X came in."""

from collections.abc import Hashable

from .._math.data.messages import Idioms

#: The ways of a Series, where they differ from a frame's.
OF_SERIES = Idioms(clipped="X.clip(*X.quantile([{low}, {high}]))")
OF_ARRAY = Idioms(
    without="np.where(X == {value}, np.nan, X)",
    clipped="np.clip(X, *np.nanquantile(X, [{low}, {high}], axis=0))",
    changes="np.diff(X, axis=0)",
    complete="X[~np.isnan(X).any(axis=1)]",
    filled="pd.DataFrame(X).interpolate(limit_direction='both').to_numpy()",
)


def of_frame(time_labels: list[Hashable], is_pandas: bool = True) -> Idioms:
    """Return the idioms of a frame that holds time in the columns ``time_labels``, if any."""
    X = "X" if is_pandas else "X.to_pandas()"
    plain = Idioms()
    without = plain.without if is_pandas else f"{X}.replace({{value}}, np.nan)"
    complete = X + plain.complete[1:]
    after = ""
    if time_labels:  # They must not be changed with the values.
        X, after = f"{X}.set_index({time_labels!r})", ".reset_index()"
    return Idioms(
        without,
        _escaped(X) + plain.clipped[1:] + after,
        X + plain.changes[1:] + after,
        complete,
        X + plain.filled[1:] + after,
    )


def of_grid(time_dim: Hashable) -> Idioms:
    """Return the idioms of an xarray object."""
    dim = repr(time_dim)
    return Idioms(
        clipped=f"X.clip(*(X.quantile(q, {_escaped(dim)}) for q in ({{low}}, {{high}})))",
        changes=f"X.diff({dim})",
        complete=f"X.dropna({dim})",
        filled=f"X.interpolate_na({dim}, fill_value='extrapolate')",
    )


def _escaped(text: str) -> str:
    """Return a user's text so that ``str.format`` leaves it as it is."""
    return text.replace("{", "{{").replace("}", "}}")
