"""Put small bugs into the mathematics, and count those that the tests of their file catch.

``python -m benchmarks.mutants [count] [seed] [part of a path]`` works on a copy of the checkout,
and needs ``os.fork``. A mutant that passes its tests is run on the cases of ``seeded_outputs.py``
that reach its line, to see whether it changes a result.

Only the bodies of functions are mutated, and not their messages. The named tuning numbers are left
alone, since a test could do no more than repeat them.
"""

import ast
import copy
import importlib
import multiprocessing
import os
import pickle
import random
import shutil
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import coverage
import pytest

#: A mutant that runs longer than this has been caught in an endless loop.
SECONDS_FOR_TESTS = 150
#: The time to look for a result that a surviving mutant changes.
SECONDS_FOR_CASES = 12

MATHEMATICS = Path("sktime_vstap", "_math")
OTHER_OPERATOR = {
    ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.Pow: ast.Mult,
    ast.BitAnd: ast.BitOr, ast.And: ast.Or, ast.Or: ast.And, ast.Eq: ast.NotEq, ast.NotEq: ast.Eq,
    ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Gt: ast.LtE, ast.GtE: ast.Lt,
}  # fmt: skip
OTHER_NAME = {"min": "max", "minimum": "maximum", "any": "all", "sin": "cos", "mean": "sum"}
OTHER_NAME |= {other: name for name, other in OTHER_NAME.items()}
DROPPED_FUNCTIONS = {"sqrt", "abs", "square", "exp", "log"}


class Mutant(NamedTuple):
    """The file with a bug, its whole text, and the line and the change that make the bug."""

    path: Path
    text: str
    line: int
    change: str


def mutations(node: ast.AST) -> Iterator[ast.AST]:
    """Yield what to put in the place of a node."""
    changed = copy.copy(node)
    match node:
        case ast.BinOp(op=op) | ast.AugAssign(op=op) | ast.BoolOp(op=op) if (
            type(op) in OTHER_OPERATOR
        ):
            changed.op = OTHER_OPERATOR[type(op)]()
            yield changed
        case ast.Compare(ops=[op, *others]) if type(op) in OTHER_OPERATOR:
            changed.ops = [OTHER_OPERATOR[type(op)](), *others]
            yield changed
        case ast.Constant(value=value) if type(value) in (int, float):
            yield ast.Constant(value + 1)
        case ast.UnaryOp(operand=inner) | ast.Attribute(value=inner, attr="T" | "mT"):
            yield inner
        case ast.Call(func=ast.Attribute(value=inner, attr="conj" | "clip")):
            yield inner
        case ast.Call(func=ast.Attribute(attr=name), args=[inner]) if name in DROPPED_FUNCTIONS:
            yield inner
        case ast.Attribute(attr=name) if name in OTHER_NAME:
            changed.attr = OTHER_NAME[name]
            yield changed


def computing_nodes(node: ast.AST, in_function: bool = False) -> Iterator[ast.AST]:
    """Yield the nodes within functions, but for those of messages and assertions."""
    if isinstance(node, ast.Raise | ast.JoinedStr | ast.Assert):
        return
    if in_function:
        yield node
    for child in ast.iter_child_nodes(node):
        yield from computing_nodes(child, in_function or isinstance(node, ast.FunctionDef))


def mutants_of(path: Path) -> Iterator[Mutant]:
    """Yield every mutant of a file."""
    lines = path.read_text().splitlines(keepends=True)
    for node in computing_nodes(ast.parse("".join(lines))):
        for changed in mutations(node):
            new = ast.unparse(changed)
            before = "".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
            after = lines[node.end_lineno - 1][node.end_col_offset :]
            after += "".join(lines[node.end_lineno :])
            text = before + (f"({new})" if isinstance(node, ast.expr) else new) + after
            yield Mutant(path, text, node.lineno, f"{ast.unparse(node)} -> {new}")


def tests_of(path: Path) -> list[str]:
    """Return the test file that mirrors a file, or else all those of its folder."""
    folder = Path("tests", "math", path.parent.relative_to(MATHEMATICS))
    own = folder / f"test_{path.name}"
    return [str(each) for each in ([own] if own.exists() else sorted(folder.glob("test_*.py")))]


def succeeds(job: Callable[[], bool], seconds: float) -> bool:
    """Run a job in silence, in a process that imports the package afresh."""

    def run() -> None:
        for stream in sys.stdout, sys.stderr:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        sys.exit(not job())

    process = multiprocessing.get_context("fork").Process(target=run)
    process.start()
    process.join(seconds)
    process.kill()
    process.join()
    return process.exitcode == 0


def passes_tests(path: Path) -> bool:
    """Run the tests of a file."""
    arguments = ["-x", "-q", "-p", "no:cacheprovider", *tests_of(path)]
    return succeeds(lambda: pytest.main(arguments) == 0, SECONDS_FOR_TESTS)


def record_cases() -> bool:
    """Store the results of the seeded cases, and the lines that each runs."""
    from . import seeded_outputs

    recorded = {}
    for name, case in seeded_outputs.CASES.items():
        tracer = coverage.Coverage(data_file=None, source=[str(MATHEMATICS)])
        with tracer.collect():
            results = seeded_outputs.run(case)
        data = tracer.get_data()
        lines = {(file, line) for file in data.measured_files() for line in data.lines(file)}
        recorded[name] = results, lines
    Path("cases.pickle").write_bytes(pickle.dumps(recorded))
    return True


def changes_nothing(mutant: Mutant) -> bool:
    """Tell whether the cases that reach a mutant give the results that they gave."""
    from . import seeded_outputs

    recorded = list(pickle.loads(Path("cases.pickle").read_bytes()).items())
    random.Random(0).shuffle(recorded)
    end = time.monotonic() + SECONDS_FOR_CASES
    for name, (results, lines) in recorded:
        if (str(mutant.path.resolve()), mutant.line) in lines and time.monotonic() < end:
            rerun = seeded_outputs.run(seeded_outputs.CASES[name])
            found = seeded_outputs.difference(rerun, results)
            if found > seeded_outputs.TOLERANCE:
                return False
    return True


def verdict(mutant: Mutant) -> str:
    """Say what becomes of a mutant."""
    original = mutant.path.read_text()
    mutant.path.write_text(mutant.text)
    try:
        if not passes_tests(mutant.path):
            return "caught"
        if succeeds(lambda: changes_nothing(mutant), SECONDS_FOR_TESTS):
            return "no change seen"
        return "missed"
    finally:
        mutant.path.write_text(original)


def main(count: str = "200", seed: str = "0", part: str = "") -> None:
    """Print each mutant that survives, and the share that was caught."""
    paths = [path for path in sorted(MATHEMATICS.rglob("*.py")) if part in str(path)]
    mutants = [mutant for path in paths for mutant in mutants_of(path)]
    chosen = random.Random(int(seed)).sample(mutants, min(int(count), len(mutants)))
    if not succeeds(record_cases, 3600):
        sys.exit("The seeded cases fail without any mutant.")
    for path in {mutant.path for mutant in chosen}:
        if not passes_tests(path):
            sys.exit(f"The tests of {path} fail without any mutant.")
    tally: Counter[str] = Counter()
    for mutant in chosen:
        found = verdict(mutant)
        tally[found] += 1
        if found != "caught":
            print(f"{found}: {mutant.path}:{mutant.line}: {mutant.change}", flush=True)
    share = tally["caught"] / (tally["caught"] + tally["missed"])
    print(f"{len(chosen)} of {len(mutants)} mutants: {dict(tally)}.")
    print(f"Caught, of those that change a result: {share:.1%}")


if __name__ == "__main__":
    # Each forked process inherits these, and so starts at once.
    for library in "scipy.signal", "scipy.stats", "sklearn.base", "xarray", "matplotlib.pyplot":
        importlib.import_module(library)
    sys.dont_write_bytecode = True
    checkout = Path(__file__).parents[1]
    with TemporaryDirectory() as folder:
        for name in "sktime_vstap", "tests":
            unwanted = shutil.ignore_patterns("__pycache__")
            shutil.copytree(checkout / name, Path(folder, name), ignore=unwanted)
        shutil.copy(checkout / "pyproject.toml", folder)
        os.environ.setdefault("VSTAP_DATA", str(checkout.parent / "shared" / "data"))
        os.chdir(folder)
        sys.path.insert(0, folder)
        main(*sys.argv[1:])
