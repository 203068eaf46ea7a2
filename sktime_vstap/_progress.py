"""Progress bars."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ._math.sampling.runner import silent
from ._optional import require


@contextmanager
def progress(verbose: int, total: int, label: str, unit: str) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances a bar, which is shown only if ``verbose``."""
    if not verbose:
        yield silent
        return
    tqdm = require("tqdm.auto", "verbose").tqdm
    with tqdm(total=total, desc=label, unit=unit, unit_scale=total > 10_000) as bar:
        yield bar.update
