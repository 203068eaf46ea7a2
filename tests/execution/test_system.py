from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_limits

from sktime_vstap._execution.system import one_blas_thread
from tests.support.threads import blas_threads, two_blas_threads


@pytest.fixture
def usual():
    with two_blas_threads():
        yield blas_threads()


@pytest.fixture
def in_other_thread():
    with ThreadPoolExecutor(1) as pool:
        yield lambda call, *arguments: pool.submit(call, *arguments).result()


def test_a_draw_in_one_thread_does_not_keep_others_from_setting_limits(usual, in_other_thread):
    def within(limit):
        with limit():
            return blas_threads()

    assert within(one_blas_thread) == {1}
    assert in_other_thread(within, one_blas_thread) == {1}
    assert within(lambda: threadpool_limits(1)) == {1}
    assert blas_threads() == usual


def test_the_last_of_two_overlapping_draws_restores_the_limit(usual, in_other_thread):
    second = one_blas_thread()
    with one_blas_thread():
        in_other_thread(second.__enter__)
    after_first = blas_threads()
    in_other_thread(second.__exit__, None, None, None)
    assert after_first == {1} and blas_threads() == usual
