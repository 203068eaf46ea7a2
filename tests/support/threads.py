"""The threads of BLAS, which conftest.py holds to one."""

from contextlib import contextmanager

import pytest
from threadpoolctl import threadpool_info, threadpool_limits


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def set_threads(count):
    """Set the limit, and leave a ``with`` block, so that other threads may set it too."""
    threadpool_limits(count)
    with threadpool_limits(count):
        pass


@contextmanager
def two_blas_threads():
    set_threads(2)
    try:
        if blas_threads() != {2}:
            pytest.skip("BLAS has one thread anyway")
        yield
    finally:
        set_threads(1)
