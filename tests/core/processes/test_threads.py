import threading

from threadpoolctl import threadpool_info, threadpool_limits

import baroclim_core as bc
from baroclim_core.processes.threads import one_blas_thread
from baroclim_core.retrieval import optimization


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_a_retrieval_runs_on_one_thread_and_leaves_the_callers_setting(monkeypatch):
    monkeypatch.setattr(optimization, "retrieve_together", lambda *_, **__: [blas_threads()])
    profile = bc.Profile(impact_altitude=[30.0, 40.0], bending_angle=[3e-4, 7e-5], lat=0, month=1)
    with threadpool_limits(3):
        assert bc.optimize(profile) == {1}
        assert blas_threads() == {3}


def test_the_setting_comes_back_when_calls_of_two_threads_overlap():
    entered, may_leave = threading.Event(), threading.Event()

    def second_call():
        with one_blas_thread():
            entered.set()
            may_leave.wait()

    with threadpool_limits(3):
        other = threading.Thread(target=second_call)
        with one_blas_thread():
            other.start()
            entered.wait()
        may_leave.set()
        other.join()
        assert blas_threads() == {3}
