"""What counts as a small request. Small requests have processes and a queue of their own."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from baroclim_core import BaroclimError, LimitError, Limits
from baroclim_core.limits import MIB

SMALL_BYTES = 4 * MIB  # as sent, and again when unpacked
SMALL_PROFILES = 32
SMALL_LEVELS = 50_000  # of all profiles together


class NotSmall(BaroclimError):
    """A body of few bytes has turned out to hold much work, so it must start again among the large requests."""


@contextmanager
def unpacking_little(limits: Limits) -> Iterator[Limits]:
    """Limits under which unpacking stops at the size of a small request, which then raises NotSmall."""
    try:
        yield replace(limits, max_unpacked_bytes=min(limits.max_unpacked_bytes, SMALL_BYTES))
    except LimitError as error:
        if error.setting == "max_unpacked_bytes" and limits.max_unpacked_bytes > SMALL_BYTES:
            raise NotSmall from None
        raise
