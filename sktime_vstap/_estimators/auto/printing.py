"""Show the choices of a fit, and the call that gives the same model."""

from collections.abc import Mapping
from html import escape
from inspect import signature
from textwrap import wrap

import numpy as np
import pandas as pd

from ..._compare.display import WIDTH, as_html
from ..._storage.distributions import describe
from ...kinds import Above
from ..vstap.estimator import VSTAPSurrogate

#: A choice with more characters than this is shown as "...", and written out only in the call.
_LONGEST_SHOWN = 24


def as_lines(choices: pd.DataFrame, call: str) -> str:
    """Return plain text with a line for each row of ``choices_``, followed by ``call``."""
    shown = _shortened(choices)
    settings = [f"{option}={value}" for option, value in shown["choice"].items()]
    width = max(map(len, settings))
    lines = [f"  {setting:{width}}  {why}" for setting, why in zip(settings, shown["evidence"])]
    return "\n".join(["AutoVSTAP chose:", *lines, "The same model:", call])


def as_table(choices: pd.DataFrame, call: str) -> str:
    """Return HTML for a notebook, with a table of ``choices_`` followed by ``call``."""
    with pd.option_context("display.max_colwidth", None):
        table = as_html([_shortened(choices).rename_axis(None)])
    return f"{table}<pre>{escape(call)}</pre>"


def as_comments(sentences: list[str]) -> str:
    """Return lines of comment, each after a newline, which can be pasted along with a call."""
    return "".join(
        f"\n# {line}"
        for each in sentences
        for line in wrap(each, WIDTH - 2, subsequent_indent="  ")
    )


def as_call(params: Mapping[str, object]) -> str:
    """Return the code of a ``VSTAPSurrogate`` with the order and all non-default ``params``."""
    defaults = VSTAPSurrogate().get_params()
    arguments = [
        f"{name}={_as_code(params[name])}"
        for name in signature(VSTAPSurrogate).parameters
        if _as_code(params[name]) != _as_code(defaults[name]) or name == "order"
    ]
    call = f"VSTAPSurrogate({', '.join(arguments)})"
    if len(call) <= WIDTH:
        return call
    return "\n".join(["VSTAPSurrogate(", *(f"    {argument}," for argument in arguments), ")"])


def _shortened(choices: pd.DataFrame) -> pd.DataFrame:
    """Return ``choices`` with each value as code, or as "..." if that is too long."""
    codes = map(_as_code, choices["choice"])
    return choices.assign(choice=[code if len(code) <= _LONGEST_SHOWN else "..." for code in codes])


def _as_code(value: object) -> str:
    """Return Python code for a value, which may use ``np``, ``pd`` and scipy's ``stats``."""
    match value:
        case Mapping() | pd.Series():
            return f"{{{', '.join(f'{_as_code(k)}: {_as_code(v)}' for k, v in value.items())}}}"
        case list():
            return f"[{', '.join(map(_as_code, value))}]"
        case tuple():
            return f"({', '.join(map(_as_code, value))}{',' * (len(value) == 1)})"
        case np.datetime64() | np.timedelta64():
            return repr(value)
        case np.ndarray() | np.generic() | pd.Index():
            return _as_code(value.tolist())
        case float() if not np.isfinite(value):
            return f"float('{value}')"
        case pd.Timestamp() | pd.Timedelta() | pd.Period():
            return f"pd.{value!r}"
        case pd.Interval():
            return f"pd.Interval({_as_code(value.left)}, {_as_code(value.right)}, {value.closed!r})"
        case Above(other=other):
            return f"Above({_as_code(other)})"
        case np.random.Generator() | np.random.RandomState():
            return "None"  # It seeds the draws, and is no part of the model.
    match describe(value):
        case "distribution", name:
            return f"stats.{name}"
        case "distribution", name, list(args), dict(keywords):
            named = (f"{key}={_as_code(item)}" for key, item in keywords.items())
            return f"stats.{name}({', '.join([*map(_as_code, args), *named])})"
    return repr(value)
