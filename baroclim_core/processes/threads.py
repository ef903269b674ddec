"""Linear algebra on one thread, for the length of a call.

Our matrices are small, so BLAS's threads cost more than they gain. A sum that they share is also rounded differently.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import LibController, ThreadpoolController

_setting = threading.RLock()


@cache
def _libraries() -> list[LibController]:
    """Finding them takes milliseconds, so it is done once, when NumPy's and SciPy's are both loaded."""
    import scipy.linalg  # noqa: F401

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The caller's own setting comes back when the block ends.

    The setting belongs to the whole process. So only one thread at a time changes it: a second would take the first
    one's limit for the caller's, and put that back.
    """
    if not _setting.acquire(blocking=False):
        yield
        return
    before: dict[LibController, int] = {}  # threadpoolctl's own `limit` would add a twentieth to a retrieval
    try:
        for library in _libraries():
            if (threads := library.num_threads or 1) > 1:
                before[library] = threads
                library.set_num_threads(1)
        yield
    finally:
        for library, threads in before.items():
            library.set_num_threads(threads)
        _setting.release()
