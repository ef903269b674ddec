"""Make a limit on memory, such as that of `ulimit -v`, end in an error and not in a hang."""

from contextlib import suppress

from baroclim_core.limits import GIB, MIB

_LEAST = {"RLIMIT_AS": 360 * MIB, "RLIMIT_DATA": 220 * MIB}  # the libraries and one retrieval, measured on Linux
_AMPLE = 4 * GIB


def memory_limits() -> dict[str, int]:
    """Those in force that are low enough to matter, in bytes by name."""
    with suppress(ImportError):  # Windows has none
        import resource

        limits = {name: resource.getrlimit(getattr(resource, name))[0] for name in _LEAST}
        return {name: limit for name, limit in limits.items() if 0 <= limit < _AMPLE}
    return {}


def reserve_for_linear_algebra() -> None:
    """OpenBLAS asks for its buffers again and again, deaf to signals, if it is refused them. So under a limit it gets
    them now, while there is room, and MemoryError is raised if there is not."""
    limits = memory_limits()
    for name, limit in limits.items():
        if limit < _LEAST[name]:
            raise MemoryError(f"baroclim needs {_LEAST[name] // MIB} MiB to start")
    if limits:
        import numpy as np
        from scipy.linalg import cholesky

        cholesky(np.linalg.cholesky(np.eye(2)))  # each of the two has an OpenBLAS of its own
