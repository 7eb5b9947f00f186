"""One thread for linear algebra, whichever threads asked for it before or ask beside it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from simulators import long_run
from simulators.blas import one_blas_thread
from simulators.market import build_simulator, load_preset


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    """As on a user's machine. The suite itself runs on one, which would hide these faults."""
    with one_blas_thread():  # loads every library
        pass
    with threadpool_limits(2, user_api="blas"):
        if blas_threads() != {2}:
            pytest.skip("this BLAS has no threads that can be set")
        yield


def test_a_job_gets_one_thread_while_the_thread_that_built_its_market_waits_for_it(two_blas_threads):
    with one_blas_thread():
        assert blas_threads() == {1}
    with ThreadPoolExecutor(1) as job:
        assert job.submit(one_blas_thread()(blas_threads)).result() == {1}
    assert blas_threads() == {2}


def test_the_limit_outlasts_the_thread_that_set_it_and_is_lifted_by_the_last(two_blas_threads):
    later = one_blas_thread()
    with ThreadPoolExecutor(1) as job:
        with one_blas_thread():
            job.submit(later.__enter__).result()
        inside = job.submit(blas_threads).result()
        job.submit(later.__exit__, None, None, None).result()
        assert (inside, job.submit(blas_threads).result()) == ({1}, {2})


def test_draws_that_later_views_reuse_are_made_on_one_thread_whoever_asks_first(two_blas_threads, monkeypatch):
    simulator, seen, svd = build_simulator(load_preset("us")), [], np.linalg.svd
    monkeypatch.setattr(np.linalg, "svd", lambda *given, **named: seen.append(blas_threads()) or svd(*given, **named))
    long_run._matched_shocks.cache_clear()
    simulator.implied_returns()
    assert seen == [{1}]
