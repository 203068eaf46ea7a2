"""Progress bars."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .._optional import require

#: Reports that so many more units are done.
Advance = Callable[[int], object]
#: Totals above this are shown with a prefix, as in 1.2M.
_LONG_TOTAL = 10_000


def silent(done: int) -> None:
    """Report no progress."""


@contextmanager
def progress(verbose: int, total: int, label: str, unit: str) -> Iterator[Advance]:
    """Yield a function that advances a bar, which is shown only if ``verbose``."""
    if not verbose:
        yield silent
        return
    tqdm = require("tqdm.auto", "verbose").tqdm
    with tqdm(total=total, desc=label, unit=unit, unit_scale=total > _LONG_TOTAL) as bar:
        yield bar.update
