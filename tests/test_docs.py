"""Each example in the manual runs without a warning, and prints the text block that follows it."""

import doctest
import re
from pathlib import Path

import pandas as pd
import pytest

from sktime_vstap import plotting

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.S)
#: Keyed by path, since pages in different folders can share a name.
EXAMPLES = {
    page.relative_to(ROOT).as_posix(): EXAMPLE.findall(page.read_text("utf-8")) for page in PAGES
}
DECIMAL = re.compile(r"-?\d+\.\d+")


def agrees(printed, shown):
    """Compare text exactly but for spaces and "...", and decimals to their last digit or two.

    Another processor may round differently in the seventh digit, which can tip the last one shown.
    """
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    if doctest.OutputChecker().check_output(shown, printed, flags):
        return True
    if DECIMAL.sub("#", printed).split() != DECIMAL.sub("#", shown).split():
        return False
    return all(
        abs(float(ours) - float(theirs)) <= 2.5 * 10.0 ** -len(theirs.partition(".")[2])
        for ours, theirs in zip(DECIMAL.findall(printed), DECIMAL.findall(shown))
    )


def test_the_comparison_tells_right_from_wrong():
    assert agrees("mean  0.124\n", "mean 0.123") and agrees("a b c", "a ... c")
    assert not agrees("mean 0.133", "mean 0.123") and not agrees("median 0.123", "mean 0.123")
    assert not agrees("", "mean 0.123") and not agrees("mean 0.123", "")


@pytest.mark.parametrize("page", [name for name, examples in EXAMPLES.items() if examples])
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for code, shown in EXAMPLES[page]:
        with pd.option_context("display.width", 100, "display.max_columns", 20):
            exec(compile(code, page, "exec"), namespace)
        printed = capsys.readouterr().out
        assert agrees(printed, shown), f"{code}\nprints\n{printed}"


def test_every_plot_is_pictured():
    pictured = re.compile(r"```python\n((?:(?!```).)*)```\n(?:\n```text\n[^`]*```\n)?\n!\[", re.S)
    code = "".join(own for page in PAGES for own in pictured.findall(page.read_text("utf-8")))
    assert [name for name in plotting.__all__ if f"{name}(" not in code] == []
