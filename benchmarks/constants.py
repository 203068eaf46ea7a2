"""Halve and double the statistical constants, and list those that change no result.

``python -m benchmarks.constants [part of a path]`` needs ``os.fork``. The results are those of
``seeded_outputs.py``, and of small fits to the real records of ``accuracy.py`` if these are at
hand. A constant that changes none serves a special case that none of them meets: either the
special case can go, or the constant guards against an input that only a test has.

To run every case for every constant would take days. So the cases go from the quickest to the
slowest, and a constant is tried by itself only in the first case that reads it. All the others that
remain are scaled at once, and a group that changes the result is split in two until the constants
that do so are found.
"""

import ast
import cProfile
import importlib
import multiprocessing
import random
import re
import sys
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import NamedTuple

PACKAGE = Path(__file__).parents[1] / "sktime_vstap"
#: The parts that read, store, schedule or draw, whose constants are not statistical.
OTHER_PARTS = re.compile(r"_time|_containers|_storage|_execution|plotting|datasets|filters")
#: The names of sizes of batches and caches, and of facts of arithmetic.
OTHER_NAMES = re.compile(r"AT_ONCE|KEPT|BYTES|SHOWN|BITS|SEED|GOLDEN|BLOCK$|BATCH|PIECE_|^WIDTH")
#: A run that takes this many times as long as it did has been changed.
SLOWEST = 10

#: The factor of each constant that is scaled in this process, by "path:name".
FACTORS: dict[str, float] = {}


def scaled(key: str, value: float) -> float:
    """Return the value of a constant in this process. A whole number stays whole and positive."""
    factor = FACTORS.get(key, 1)
    if factor != 1 and isinstance(value, int):
        return max(int(value * factor), 1)
    return value * factor


def assignments(path: Path, module: ast.Module) -> Iterator[tuple[str, ast.Assign]]:
    """Yield the key and the statement of each statistical constant in a file."""
    place = path.relative_to(PACKAGE).as_posix()
    for statement in module.body:
        if isinstance(statement, ast.Assign) and not OTHER_PARTS.search(place):
            name, value = ast.unparse(statement).split(" = ", 1)
            is_number = re.fullmatch(r"[-\d.e*/+ ]+", value)
            if name.isupper() and is_number and not OTHER_NAMES.search(name):
                yield f"{place}:{name}", statement


@cache
def code_of(path: Path) -> CodeType:
    """Compile a file so that each of its constants passes through :func:`scaled`."""
    module = ast.parse(path.read_text())
    for key, statement in assignments(path, module):
        call = f"__import__('__main__').scaled({key!r}, {ast.unparse(statement.value)})"
        statement.value = ast.parse(call, mode="eval").body
    return compile(module, path, "exec")


def import_with_factors() -> None:
    """Make later imports of the package use :func:`code_of`."""
    usual = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
        path = Path(loader.path)
        return code_of(path) if path.is_relative_to(PACKAGE) else usual(loader, name)

    SourceFileLoader.get_code = get_code


def all_cases() -> dict[str, Callable]:
    """Return the seeded cases, and three for each real record. This imports the package."""
    from . import seeded_outputs
    from .accuracy import EXCERPTS
    from .common import DATA, record

    def of_record(case: Callable, file: str, rows: slice, length: int, **params: object) -> object:
        return case(record(file).dropna().to_numpy(float)[rows][:length, :5], **params)

    cases = dict(seeded_outputs.CASES)
    for name, excerpt in EXCERPTS.items() if DATA.exists() else ():
        fit = partial(of_record, seeded_outputs.fitted, *excerpt, order=5)
        cases[name] = partial(fit, length=10_000)
        cases[f"{name}, matched"] = partial(fit, length=1200, method="matched")
        cases[f"{name}, tested"] = partial(of_record, seeded_outputs.tested, *excerpt, length=1200)
    return cases


def in_child(job: Callable[[], object], seconds: float) -> object:
    """Return the result of a job from a forked process, or None if it fails or takes too long."""
    ours, theirs = multiprocessing.Pipe(duplex=False)

    def run() -> None:
        try:
            theirs.send(job())
        except Exception:
            theirs.send(None)

    process = multiprocessing.get_context("fork").Process(target=run)
    process.start()
    result = ours.recv() if ours.poll(seconds) else None
    process.kill()
    process.join()
    return result


class Baseline(NamedTuple):
    """A run of a case with the constants as they are, and the ``names`` that its functions read."""

    seconds: float
    results: list
    names: set[str]


def baseline_of(case: str) -> Baseline:
    """Run a case with the constants as they are."""
    from .seeded_outputs import run

    job, start = all_cases()[case], time.perf_counter()
    with cProfile.Profile(builtins=False) as profile:
        results = list(run(job))
    names = {name for call in profile.getstats() for name in call.code.co_names}
    return Baseline(time.perf_counter() - start, results, names)


def is_unchanged(case: str, results: list, factors: dict[str, float]) -> bool:
    """Tell whether a case gives the same ``results`` with some constants scaled."""
    FACTORS.update(factors)
    from .seeded_outputs import TOLERANCE, difference, run

    return all(size <= TOLERANCE for size in map(difference, run(all_cases()[case]), results))


def culprits(changes: Callable[[list[str]], bool], keys: list[str], is_known: bool) -> list[str]:
    """Find the constants that change a case. ``is_known`` says that these together do."""
    if not keys or not (is_known or changes(keys)):
        return []
    if len(keys) == 1:
        return keys if not is_known or changes(keys) else []
    half = len(keys) // 2
    first = culprits(changes, keys[:half], is_known=False)
    return first + culprits(changes, keys[half:], is_known=not first)


def main(part: str = "") -> None:
    """Print each constant with the first case that it changes, and then those that change none."""
    paths = sorted(PACKAGE.rglob("*.py"))
    for path in paths:
        code_of(path)
    keys = [key for path in paths for key, _ in assignments(path, ast.parse(path.read_text()))]
    left = [key for key in keys if part in key]
    count = len(left)
    names = in_child(lambda: list(all_cases()), 60)
    baseline = {name: in_child(partial(baseline_of, name), 600) for name in names}
    # Constants that are scaled together go in random directions, so that ratios change too.
    rng = random.Random(0)
    directions = {key: rng.choice([-1, 1]) for key in keys}

    def changes(case: str, sign: int, group: list[str]) -> bool:
        seconds, results, _ = baseline[case]
        factors = {key: 2.0 ** (sign * directions[key]) for key in group}
        return not in_child(partial(is_unchanged, case, results, factors), 10 + SLOWEST * seconds)

    read: set[str] = set()
    for case in sorted(baseline, key=lambda name: baseline[name].seconds):
        first_read = baseline[case].names - read
        read |= first_read
        for sign in 1, -1:
            alone = [key for key in left if key.partition(":")[2] in first_read]
            others = [key for key in left if key not in alone]
            for group in [*([key] for key in alone), others]:
                for key in culprits(partial(changes, case, sign), group, is_known=False):
                    left.remove(key)
                    print(f"{key} changes '{case}'", flush=True)
    print(f"\n{len(left)} of {count} constants change none of {len(baseline)} cases:")
    print("\n".join(left))


if __name__ == "__main__":
    # Each forked process inherits these, and so starts at once.
    for library in "scipy.signal", "sklearn.ensemble", "statsmodels.tsa.api", "xarray":
        importlib.import_module(library)
    import_with_factors()
    main(*sys.argv[1:])
