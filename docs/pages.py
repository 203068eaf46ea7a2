"""The pages are plain Markdown, in which each example is followed by what it prints and draws.

The site runs the examples, and shows their own output in place of those copies. To bring the copies
up to date, run ``python docs/pages.py`` with the names of some pages, or of none for all.
"""

import io
import re
import sys
from contextlib import chdir, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

FOLDER = Path(__file__).resolve().parent
EXAMPLE = re.compile(
    r"```python\n(?P<code>.*?)```\n"
    r"(?:\n```text\n(?P<printed>.*?)```\n)?"
    r"(?P<figures>(?:\n!\[[^\n]*\n)*)",
    re.DOTALL,
)
#: Every page starts with this.
SETTINGS = """\
import matplotlib, pandas
pandas.set_option("display.width", 100, "display.max_columns", 20)
matplotlib.rcParams["figure.dpi"] = 80
"""
#: As in a script, an example shows only what it prints or draws.
NO_ECHO = "get_ipython().ast_node_interactivity = 'none'\n%matplotlib inline\n"


def to_notebook(page: str) -> nbformat.NotebookNode:
    """Make a cell of each example, and of the text between them."""
    cells = []
    done = 0
    for example in EXAMPLE.finditer(page):
        cells.append(new_markdown_cell(page[done : example.start()]))
        cells.append(new_code_cell(example["code"].rstrip()))
        done = example.end()
    cells.append(new_markdown_cell(page[done:]))
    if not done:
        return new_notebook(cells=cells, metadata={"mystnb": {"execution_mode": "off"}})
    cells.insert(1, new_code_cell(NO_ECHO + SETTINGS, metadata={"tags": ["remove-cell"]}))
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return new_notebook(cells=cells, metadata={"kernelspec": kernel})


def refresh(page: Path) -> None:
    """Run the examples of a page, write what they print into it, and save what they draw."""
    namespace: dict[str, object] = {}
    exec(SETTINGS, namespace)

    def rerun(example: re.Match[str]) -> str:
        with redirect_stdout(io.StringIO()) as output:
            exec(example["code"], namespace)
        files = re.findall(r"\]\((.*)\)", example["figures"])
        for number, file in zip(plt.get_fignums(), files, strict=True):
            plt.figure(number).savefig(page.parent / file, bbox_inches="tight")
        plt.close("all")
        printed = "".join(f"{line.rstrip()}\n" for line in output.getvalue().splitlines())
        shown = f"\n```text\n{printed}```\n" if printed else ""
        return f"```python\n{example['code']}```\n{shown}{example['figures']}"

    with TemporaryDirectory() as scratch, chdir(scratch):
        page.write_text(EXAMPLE.sub(rerun, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    for each in FOLDER.parent / "README.md", *sorted(FOLDER.rglob("*.md")):
        if each.stem in sys.argv or len(sys.argv) == 1:
            refresh(each)
