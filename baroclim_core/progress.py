"""How long work tells of its progress."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

# Called with a stage's name, how much of it is done, and its size.
Progress: TypeAlias = Callable[[str, int, int], None]


def no_progress(stage: str, done: int, size: int) -> None:
    pass


def tell_nobody(sentence: str) -> None:
    pass


def _is_watched() -> bool:
    """Whether this is a terminal or a notebook, and not a batch job whose log a bar would clutter."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(wanted: bool | Progress | None) -> Iterator[Progress]:
    """A bar that counts profiles: always, never, or with None where someone watches. A function stands in for it.

    A size of 0 means that it is not known yet.
    """
    if callable(wanted):
        yield wanted
        return
    if wanted is None:
        wanted = _is_watched()
    if not wanted:
        yield no_progress
        return

    from tqdm import tqdm  # as text in a notebook too: its widget cannot follow a total that changes

    with tqdm(unit=" profiles") as bar:

        def show(stage: str, done: int, size: int) -> None:
            bar.set_description(stage, refresh=False)
            bar.total = size or None
            bar.update(done - bar.n)

        yield show
