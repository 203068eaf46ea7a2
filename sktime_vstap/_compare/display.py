"""Reports as text and as HTML. Users' labels are shown as written."""

from html import escape
from textwrap import fill, indent

import pandas as pd

#: A table with more rows than this is shown without its middle rows.
_MOST_ROWS = 12
#: The column at which plain text is wrapped.
WIDTH = 100

#: A report is a list of sentences and tables.
Report = list[str | pd.DataFrame]


def as_plain_text(report: Report) -> str:
    """Format a report as plain text, for a terminal."""
    parts = []
    for part in report:
        if isinstance(part, str):
            parts.append(fill(part, WIDTH, subsequent_indent="  ", break_long_words=False))
        else:
            parts.append(indent(part.to_string(float_format=number, max_rows=_MOST_ROWS), "  "))
    return "\n".join(parts)


def as_html(report: Report) -> str:
    """Format a report as HTML, for a notebook."""
    parts = []
    for part in report:
        if isinstance(part, str):
            parts.append(f"<p>{escape(part)}</p>")
        else:
            parts.append(part.to_html(float_format=number, max_rows=_MOST_ROWS, escape=True))
    # The classes keep a notebook from reading a label's dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def number(value: float) -> str:
    """Format a number with four significant digits.

    Zero and magnitudes from 0.0001 to 1, which are most of a report, get four decimals instead.
    """
    if 1e-4 <= abs(value) < 1 or value == 0:
        return f"{value:.4f}"
    return f"{value:.4g}"
